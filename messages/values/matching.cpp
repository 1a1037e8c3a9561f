#include "messages/values/matching.hpp"

#include <keyward/pattern.hpp>

#include "messages/text/utf8.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/key_order.hpp"
#include "messages/values/matcher.hpp"

#include <algorithm>
#include <span>

namespace keyward {
namespace {

// What costs more than one step.
constexpr std::uint64_t steps_to_copy = 2;
constexpr std::uint64_t steps_to_next_field = 2;
constexpr std::uint64_t steps_to_allocate = 8;

/// The name that `M.kind` and `M.tagged` know a value's kind by.
std::string_view kind_name(const value& specimen) {
  switch (specimen.kind()) {
    case kind::array: return "copyArray";
    case kind::record: return "copyRecord";
    case kind::set: return "copySet";
    case kind::bag: return "copyBag";
    case kind::map: return "copyMap";
    default: return to_string(specimen.kind());
  }
}

const record& fields_if_given(const value& argument) {
  static const record no_fields;
  return argument.is_undefined() ? no_fields : argument.fields();
}

bool is_within(std::size_t size, double bound) {
  return static_cast<double>(size) <= bound;
}

std::size_t digit_count(const bigint& number) {
  return number.decimal() == "0" ? 0 : number.decimal().size() - (number.negative() ? 1 : 0);
}

/// One match. Every loop in here pays the budget for each turn, itself or through `match`.
class matching {
public:
  explicit matching(work_budget& budget) : budget_{budget} {}

  // A plain key is walked like any other pattern, so that comparing with it is paid for too.
  bool match(const value& specimen, const value& shape) {
    budget_.spend(1);
    if (shape.kind() == kind::matcher)
      return match_matcher(specimen, shape);
    if (specimen.kind() != shape.kind())
      return false;
    switch (shape.kind()) {
      case kind::bigint:
        return same_text(detail::to_bigint(specimen).decimal(), detail::to_bigint(shape).decimal());
      case kind::string:
      case kind::bytes: return same_text(specimen.text(), shape.text());
      case kind::array:
      case kind::set: return match_parts(specimen.elements(), shape.elements());
      case kind::record: return match_parts(specimen.fields(), shape.fields());
      case kind::bag:
      case kind::map: return match_parts(specimen.entries(), shape.entries());
      // Each of the rest has one representation.
      default:
        return value_access::integer(specimen) == value_access::integer(shape) &&
               value_access::is_integer(specimen) == value_access::is_integer(shape);
    }
  }

private:
  bool match(const record::value_type& field, const record::value_type& shape) {
    return same_text(field.first, shape.first) && match(field.second, shape.second);
  }

  bool match(const value_pairs::value_type& entry, const value_pairs::value_type& shape) {
    return match(entry.first, shape.first) && match(entry.second, shape.second);
  }

  template <class Parts>
  bool match_parts(const Parts& parts, const Parts& shapes) {
    return std::ranges::equal(parts, shapes, [this](const auto& part, const auto& shape) {
      return this->match(part, shape);
    });
  }

  bool same_text(std::string_view left, std::string_view right) {
    if (left.size() != right.size())
      return false;
    budget_.spend_on_text(left.size());
    return left == right;
  }

  /// For an optional argument, where `undefined` stands for `M.any()`.
  bool match_if_given(const value& specimen, const value& shape) {
    if (!shape.is_undefined())
      return match(specimen, shape);
    budget_.spend(1);
    return true;
  }

  bool match_if_present(const value& specimen, const value& shape) {
    if (!specimen.is_undefined())
      return match(specimen, shape);
    budget_.spend(1);
    return true;
  }

  bool match_name(std::string_view prefix, std::string_view name, const value& shape) {
    if (shape.is_undefined())
      return true;
    budget_.spend(steps_to_allocate);
    budget_.spend_on_text(name.size());
    return match(value_access::holding(kind::string, std::string{prefix}.append(name)), shape);
  }

  bool match_as_array(std::span<const value> elements, const value& shape) {
    budget_.spend(steps_to_allocate + steps_to_copy * elements.size());
    return match(value_access::array_of_any_depth({elements.begin(), elements.end()}), shape);
  }

  bool match_as_array(const value_pairs& entries, const value& shape) {
    budget_.spend(steps_to_allocate + 2 * steps_to_allocate * entries.size());
    array pairs;
    pairs.reserve(entries.size());
    for (const auto& [key, held] : entries)
      pairs.emplace_back(array{key, held});
    return match(value_access::array_of_any_depth(std::move(pairs)), shape);
  }

  const value* find_field(const record& in, std::string_view name) {
    if (in.empty())
      return nullptr;
    budget_.spend(static_cast<std::uint64_t>(std::bit_width(in.size())));
    budget_.spend_on_text(name.size());
    const auto found = in.find(name);
    return found == in.end() ? nullptr : &found->second;
  }

  /// From a matcher's record of limits, which may be left out.
  double bound(const value& limits, std::string_view name) {
    const value* given = limits.is_undefined() ? nullptr : find_field(limits.fields(), name);
    return given == nullptr ? std::numeric_limits<double>::infinity() : given->as<double>();
  }

  bool is_short_enough(std::string_view text, double most_units) {
    // No text has more UTF-16 code units than bytes.
    if (is_within(text.size(), most_units))
      return true;
    budget_.spend_on_text(2 * text.size());
    return is_within(utf16_length(text), most_units);
  }

  bool is_short_enough(const value& number, const value& limits) {
    return is_within(digit_count(detail::to_bigint(number)), bound(limits, "decimalDigitsLimit"));
  }

  bool match_elements(const value& specimen, const value& element) {
    return element.is_undefined() ||
           std::ranges::all_of(specimen.elements(),
                               [&](const value& each) { return match(each, element); });
  }

  bool match_entries(const value& specimen, const value& key, const value& held) {
    return (key.is_undefined() && held.is_undefined()) ||
           std::ranges::all_of(specimen.entries(), [&](const auto& entry) {
             return match_if_given(entry.first, key) && match_if_given(entry.second, held);
           });
  }

  bool match_array_of(const value& specimen, const value& element, const value& limits) {
    return specimen.kind() == kind::array &&
           is_within(specimen.elements().size(), bound(limits, "arrayLengthLimit")) &&
           match_elements(specimen, element);
  }

  bool match_set_of(const value& specimen, const value& element, const value& limits) {
    // The pattern language makes this one limit exclusive.
    return specimen.kind() == kind::set &&
           static_cast<double>(specimen.elements().size()) < bound(limits, "numSetElementsLimit") &&
           match_elements(specimen, element);
  }

  bool match_record_of(const value& specimen, const value& name, const value& field,
                       const value& limits) {
    if (specimen.kind() != kind::record ||
        !is_within(specimen.fields().size(), bound(limits, "numPropertiesLimit")))
      return false;
    if (name.is_undefined() && field.is_undefined() && limits.is_undefined())
      return true;
    const double longest_name = bound(limits, "propertyNameLengthLimit");
    return std::ranges::all_of(specimen.fields(), [&](const auto& each) {
      budget_.spend(steps_to_next_field);
      return is_short_enough(each.first, longest_name) && match_name({}, each.first, name) &&
             match_if_given(each.second, field);
    });
  }

  bool match_map_of(const value& specimen, const value& key, const value& held,
                    const value& limits) {
    return specimen.kind() == kind::map &&
           is_within(specimen.entries().size(), bound(limits, "numMapEntriesLimit")) &&
           match_entries(specimen, key, held);
  }

  bool match_bag_of(const value& specimen, const value& element, const value& count,
                    const value& limits) {
    const auto count_fits = [&](const auto& entry) {
      return is_short_enough(entry.second, limits);
    };
    return specimen.kind() == kind::bag &&
           is_within(specimen.entries().size(), bound(limits, "numUniqueBagElementsLimit")) &&
           (limits.is_undefined() || std::ranges::all_of(specimen.entries(), count_fits)) &&
           match_entries(specimen, element, count);
  }

  bool has_elements(const array& elements, const value& element, const bigint& wanted) {
    // Any number that is longer is more than there can be.
    constexpr std::size_t most_digits = std::numeric_limits<std::size_t>::digits10;
    if (wanted.decimal().size() > most_digits)
      return false;
    std::size_t missing = *parse_integer<std::size_t>(wanted.decimal());
    return std::ranges::any_of(elements, [&](const value& each) {
      return match_if_given(each, element) && --missing == 0;
    });
  }

  bool has_counts(const value_pairs& entries, const value& element, const bigint& wanted) {
    // A sum for each length of count, or one long count would be copied for every short one.
    std::map<std::size_t, bigint> sums;
    const auto add = [&](bigint& sum, const bigint& more) {
      budget_.spend(steps_to_allocate + std::max(digit_count(sum), digit_count(more)));
      sum = sum + more;
    };
    for (const auto& [each, count] : entries)
      if (const bigint& more = detail::to_bigint(count); match_if_given(each, element))
        add(sums[digit_count(more)], more);
    bigint found;
    for (const auto& [length, sum] : sums)
      add(found, sum);
    return found >= wanted;
  }

  bool match_container_has(const value& specimen, const value& element, const value& at_least,
                           const value& limits) {
    static const value one = bigint{1};
    const value& wanted = at_least.is_undefined() ? one : at_least;
    if (!is_short_enough(wanted, limits))
      return false;
    if (specimen.kind() == kind::bag)
      return has_counts(specimen.entries(), element, detail::to_bigint(wanted));
    return (specimen.kind() == kind::array || specimen.kind() == kind::set) &&
           has_elements(specimen.elements(), element, detail::to_bigint(wanted));
  }

  bool match_tagged(const value& specimen, const value& name, const value& payload) {
    switch (specimen.kind()) {
      case kind::tagged:
        return match_name({}, specimen.tag(), name) && match_if_given(specimen.payload(), payload);
      case kind::matcher:
        return match_name("match:", specimen.tag(), name) &&
               match_if_given(specimen.payload(), payload);
      case kind::set:
        return match_name({}, kind_name(specimen), name) &&
               (payload.is_undefined() || match_as_array(specimen.elements(), payload));
      case kind::bag:
      case kind::map:
        return match_name({}, kind_name(specimen), name) &&
               (payload.is_undefined() || match_as_array(specimen.entries(), payload));
      default: return false;
    }
  }

  bool match_split_array(const value& specimen, const value& required, const value& optional,
                         const value& rest) {
    if (specimen.kind() != kind::array)
      return false;
    auto next = specimen.elements().begin();
    const auto end = specimen.elements().end();
    if (!required.is_undefined())
      for (const value& shape : required.elements())
        if (next == end || !match(*next++, shape))
          return false;
    if (!optional.is_undefined())
      for (const value& shape : optional.elements()) {
        if (next == end)
          break;
        if (!match_if_present(*next++, shape))
          return false;
      }
    return rest.is_undefined() || match_as_array(std::span{next, end}, rest);
  }

  // A guard on a few fields of a large record looks only at those.
  bool match_split_record(const value& specimen, const value& required, const value& optional,
                          const value& rest) {
    if (specimen.kind() != kind::record)
      return false;
    const record& fields = specimen.fields();
    const record& musts = fields_if_given(required);
    const record& mays = fields_if_given(optional);
    for (const auto& [name, shape] : musts)
      if (const value* field = find_field(fields, name); field == nullptr || !match(*field, shape))
        return false;

    std::size_t named = musts.size();
    const bool fewer_fields = fields.size() < mays.size();
    for (const auto& [name, ours] : fewer_fields ? fields : mays) {
      const value* theirs = find_field(fewer_fields ? mays : fields, name);
      if (theirs == nullptr || find_field(musts, name) != nullptr)
        continue;
      if (!match_if_present(fewer_fields ? ours : *theirs, fewer_fields ? *theirs : ours))
        return false;
      ++named;
    }
    if (rest.is_undefined())
      return true;
    static const value no_others = record{};
    return match(named == fields.size() ? no_others : other_fields(fields, musts, mays), rest);
  }

  value other_fields(const record& fields, const record& musts, const record& mays) {
    budget_.spend(steps_to_allocate);
    record others;
    for (const auto& [name, field] : fields)
      if (find_field(musts, name) == nullptr && find_field(mays, name) == nullptr) {
        budget_.spend(steps_to_allocate);
        budget_.spend_on_text(2 * name.size());
        others.emplace_hint(others.end(), name, field);
      }
    return others;
  }

  bool match_matcher(const value& specimen, const value& shape) {
    static const value none;
    const array& arguments = shape.payload().elements();
    const value& first = arguments.empty() ? none : arguments[0];
    const value& second = arguments.size() < 2 ? none : arguments[1];
    const value& third = arguments.size() < 3 ? none : arguments[2];
    const auto is_matched_by = [&](const value& each) { return match(specimen, each); };
    const auto order = [&] { return compare_keys(specimen, first, budget_); };
    const auto split = [&](const value& required, const value& optional, const value& rest) {
      return first.kind() == kind::array ? match_split_array(specimen, required, optional, rest)
                                         : match_split_record(specimen, required, optional, rest);
    };
    const kind its = specimen.kind();

    switch (matcher_of(shape)) {
      case matcher::any: return true;
      case matcher::and_: return std::ranges::all_of(arguments, is_matched_by);
      case matcher::or_: return std::ranges::any_of(arguments, is_matched_by);
      case matcher::not_:
      case matcher::neq: return !match(specimen, first);
      case matcher::opt: return match_if_present(specimen, first);
      case matcher::numeric: {
        const value number = numeric(specimen);
        return number.kind() == kind::number && match(number, first);
      }
      case matcher::eq: return match(specimen, first);
      case matcher::lt: return std::is_lt(order());
      case matcher::lte: return std::is_lteq(order());
      case matcher::gte: return std::is_gteq(order());
      case matcher::gt: return std::is_gt(order());
      case matcher::scalar: return its <= kind::bytes;
      case matcher::key: return specimen.is_key();
      case matcher::pattern: return specimen.is_pattern();
      case matcher::kind: return its < kind::tagged && kind_name(specimen) == first.text();
      case matcher::undefined: return its == kind::undefined;
      case matcher::null: return its == kind::null;
      case matcher::boolean: return its == kind::boolean;
      case matcher::number: return its == kind::number;
      case matcher::nat:
        if (its == kind::bigint && detail::to_bigint(specimen).negative())
          return false;
        [[fallthrough]];
      case matcher::bigint: return its == kind::bigint && is_short_enough(specimen, first);
      case matcher::string:
        return its == kind::string &&
               is_short_enough(specimen.text(), bound(first, "stringLengthLimit"));
      case matcher::bytes:
        return its == kind::bytes &&
               is_within(specimen.text().size(), bound(first, "byteLengthLimit"));
      case matcher::array: return match_array_of(specimen, none, first);
      case matcher::record: return match_record_of(specimen, none, none, first);
      case matcher::set: return match_set_of(specimen, none, first);
      case matcher::bag: return match_bag_of(specimen, none, none, first);
      case matcher::map: return match_map_of(specimen, none, none, first);
      case matcher::array_of: return match_array_of(specimen, first, second);
      case matcher::set_of: return match_set_of(specimen, first, second);
      case matcher::record_of: return match_record_of(specimen, first, second, third);
      case matcher::map_of: return match_map_of(specimen, first, second, third);
      case matcher::bag_of: return match_bag_of(specimen, first, second, third);
      case matcher::container_has: return match_container_has(specimen, first, second, third);
      case matcher::tagged: return match_tagged(specimen, first, second);
      case matcher::split_array:
      case matcher::split_record: return split(first, second, third);
      case matcher::split: return split(first, none, second);
      case matcher::partial: return split(none, first, second);
    }
    return false;
  }

  work_budget& budget_;
};

} // namespace

bool matches_within(work_budget& budget, const value& specimen, const value& shape) {
  return matching{budget}.match(specimen, shape);
}

bool matches(const value& specimen, const pattern& against) {
  work_budget budget;
  budget.admit(encoded_size(specimen), encoded_size(against));
  return matches_within(budget, specimen, against);
}

} // namespace keyward
