#include <keyward/pattern.hpp>

#include "messages/text/utf8.hpp"
#include "messages/values/key_order.hpp"
#include "messages/values/matcher.hpp"

#include <algorithm>

namespace keyward {
namespace {

bool match(const value& specimen, const value& shape);

/// For an optional argument, where `undefined` stands for `M.any()`.
bool match_if_given(const value& specimen, const value& shape) {
  return shape.is_undefined() || match(specimen, shape);
}

bool match_if_present(const value& specimen, const value& shape) {
  return specimen.is_undefined() || match(specimen, shape);
}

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

/// A matcher's record of limits, which may be left out.
class limits {
public:
  explicit limits(const value& given) : given_{given} {}

  [[nodiscard]] bool allow(std::string_view name, std::size_t size) const {
    return static_cast<double>(size) <= bound(name);
  }

  [[nodiscard]] bool allow_digits(const bigint& number) const {
    const std::size_t digits = number.decimal().size() - (number.negative() ? 1 : 0);
    return allow("decimalDigitsLimit", number == bigint{} ? 0 : digits);
  }

  [[nodiscard]] double bound(std::string_view name) const {
    constexpr double none = std::numeric_limits<double>::infinity();
    return given_.is_undefined() ? none : given_[name].value_or(none);
  }

private:
  const value& given_;
};

bool match_elements(const value& specimen, const value& element) {
  return std::ranges::all_of(specimen.elements(),
                             [&](const value& each) { return match_if_given(each, element); });
}

bool match_entries(const value& specimen, const value& key, const value& held) {
  return std::ranges::all_of(specimen.entries(), [&](const auto& entry) {
    return match_if_given(entry.first, key) && match_if_given(entry.second, held);
  });
}

bool match_array_of(const value& specimen, const value& element, limits within) {
  return specimen.kind() == kind::array &&
         within.allow("arrayLengthLimit", specimen.elements().size()) &&
         match_elements(specimen, element);
}

bool match_set_of(const value& specimen, const value& element, limits within) {
  // The pattern language makes this one limit exclusive.
  return specimen.kind() == kind::set &&
         static_cast<double>(specimen.elements().size()) < within.bound("numSetElementsLimit") &&
         match_elements(specimen, element);
}

bool match_record_of(const value& specimen, const value& name, const value& field, limits within) {
  return specimen.kind() == kind::record &&
         within.allow("numPropertiesLimit", specimen.fields().size()) &&
         std::ranges::all_of(specimen.fields(), [&](const auto& each) {
           return within.allow("propertyNameLengthLimit", utf16_length(each.first)) &&
                  (name.is_undefined() || match(each.first, name)) &&
                  match_if_given(each.second, field);
         });
}

bool match_map_of(const value& specimen, const value& key, const value& held, limits within) {
  return specimen.kind() == kind::map &&
         within.allow("numMapEntriesLimit", specimen.entries().size()) &&
         match_entries(specimen, key, held);
}

bool match_bag_of(const value& specimen, const value& element, const value& count, limits within) {
  const auto short_enough = [&](const auto& entry) {
    return within.allow_digits(detail::to_bigint(entry.second));
  };
  return specimen.kind() == kind::bag &&
         within.allow("numUniqueBagElementsLimit", specimen.entries().size()) &&
         std::ranges::all_of(specimen.entries(), short_enough) &&
         match_entries(specimen, element, count);
}

bool match_container_has(const value& specimen, const value& element, const value& at_least,
                         limits within) {
  bigint found;
  if (specimen.kind() == kind::array || specimen.kind() == kind::set) {
    found = bigint{std::ranges::count_if(
        specimen.elements(), [&](const value& each) { return match_if_given(each, element); })};
  } else if (specimen.kind() == kind::bag) {
    for (const auto& [each, count] : specimen.entries())
      if (match_if_given(each, element))
        found = found + detail::to_bigint(count);
  }
  const bigint wanted = at_least.value_or(bigint{1});
  return within.allow_digits(wanted) && found >= wanted;
}

bool match_tagged(const value& specimen, const value& name, const value& payload) {
  switch (specimen.kind()) {
    case kind::tagged:
      return match_if_given(specimen.tag(), name) && match_if_given(specimen.payload(), payload);
    case kind::matcher:
      return match_if_given("match:" + specimen.tag(), name) &&
             match_if_given(specimen.payload(), payload);
    case kind::set:
      return match_if_given(kind_name(specimen), name) &&
             (payload.is_undefined() || match(specimen.elements(), payload));
    case kind::bag:
    case kind::map:
      return match_if_given(kind_name(specimen), name) &&
             (payload.is_undefined() || match(specimen.entries(), payload));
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
    for (const value& shape : optional.elements())
      if (next != end && !match_if_present(*next++, shape))
        return false;
  return rest.is_undefined() || match(array(next, end), rest);
}

const value* find_field(const value& in, std::string_view name) {
  if (in.is_undefined())
    return nullptr;
  const auto found = in.fields().find(name);
  return found == in.fields().end() ? nullptr : &found->second;
}

bool match_split_record(const value& specimen, const value& required, const value& optional,
                        const value& rest) {
  if (specimen.kind() != kind::record)
    return false;
  std::size_t missing = required.is_undefined() ? 0 : required.fields().size();
  record others;
  for (const auto& [name, field] : specimen.fields()) {
    if (const value* must = find_field(required, name)) {
      if (!match(field, *must))
        return false;
      --missing;
    } else if (const value* may = find_field(optional, name)) {
      if (!match_if_present(field, *may))
        return false;
    } else if (!rest.is_undefined()) {
      others.emplace_hint(others.end(), name, field);
    }
  }
  return missing == 0 && (rest.is_undefined() || match(std::move(others), rest));
}

bool match_matcher(const value& specimen, const value& shape) {
  static const value none;
  const array& arguments = shape.payload().elements();
  const value& first = arguments.empty() ? none : arguments[0];
  const value& second = arguments.size() < 2 ? none : arguments[1];
  const value& third = arguments.size() < 3 ? none : arguments[2];
  const auto is_matched_by = [&](const value& each) { return match(specimen, each); };
  const auto split = first.kind() == kind::array ? match_split_array : match_split_record;
  const kind its = specimen.kind();

  switch (matcher_of(shape)) {
    case matcher::any: return true;
    case matcher::and_: return std::ranges::all_of(arguments, is_matched_by);
    case matcher::or_: return std::ranges::any_of(arguments, is_matched_by);
    case matcher::not_: return !match(specimen, first);
    case matcher::opt: return match_if_present(specimen, first);
    case matcher::eq: return specimen == first;
    case matcher::neq: return specimen != first;
    case matcher::lt: return std::is_lt(compare_keys(specimen, first));
    case matcher::lte: return std::is_lteq(compare_keys(specimen, first));
    case matcher::gte: return std::is_gteq(compare_keys(specimen, first));
    case matcher::gt: return std::is_gt(compare_keys(specimen, first));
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
    case matcher::bigint:
      return its == kind::bigint && limits{first}.allow_digits(detail::to_bigint(specimen));
    case matcher::string:
      return its == kind::string &&
             limits{first}.allow("stringLengthLimit", utf16_length(specimen.text()));
    case matcher::bytes:
      return its == kind::bytes && limits{first}.allow("byteLengthLimit", specimen.text().size());
    case matcher::array: return match_array_of(specimen, none, limits{first});
    case matcher::record: return match_record_of(specimen, none, none, limits{first});
    case matcher::set: return match_set_of(specimen, none, limits{first});
    case matcher::bag: return match_bag_of(specimen, none, none, limits{first});
    case matcher::map: return match_map_of(specimen, none, none, limits{first});
    case matcher::array_of: return match_array_of(specimen, first, limits{second});
    case matcher::set_of: return match_set_of(specimen, first, limits{second});
    case matcher::record_of: return match_record_of(specimen, first, second, limits{third});
    case matcher::map_of: return match_map_of(specimen, first, second, limits{third});
    case matcher::bag_of: return match_bag_of(specimen, first, second, limits{third});
    case matcher::container_has: return match_container_has(specimen, first, second, limits{third});
    case matcher::tagged: return match_tagged(specimen, first, second);
    case matcher::split_array:
    case matcher::split_record: return split(specimen, first, second, third);
    case matcher::split: return split(specimen, first, none, second);
    case matcher::partial: return split(specimen, none, first, second);
  }
  return false;
}

bool match(const value& specimen, const value& shape) {
  if (shape.is_key())
    return specimen == shape;
  if (shape.kind() == kind::matcher)
    return match_matcher(specimen, shape);
  if (specimen.kind() != shape.kind())
    return false;
  const auto match_entry = [](const auto& ours, const auto& theirs) {
    return ours.first == theirs.first && match(ours.second, theirs.second);
  };
  switch (shape.kind()) {
    case kind::array: return std::ranges::equal(specimen.elements(), shape.elements(), match);
    case kind::record: return std::ranges::equal(specimen.fields(), shape.fields(), match_entry);
    default: return std::ranges::equal(specimen.entries(), shape.entries(), match_entry);
  }
}

} // namespace

bool matches(const value& specimen, const pattern& against) {
  return match(specimen, against);
}

} // namespace keyward
