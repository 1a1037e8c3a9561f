// Builds matchers and checks their arguments, so that matching itself meets no surprises.
#include "messages/values/matcher.hpp"

#include "messages/text/words.hpp"
#include "messages/values/value_access.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace keyward {
namespace {

enum class parameter : std::uint8_t {
  pattern,
  key,
  name,
  limits,
  count,
  array,
  record,
  base,
  rest
};

struct signature {
  std::string_view name;
  matcher code;
  std::size_t required;
  std::vector<parameter> parameters;
  bool variadic = false;
};

const std::vector<signature>& signatures() {
  using enum parameter;
  static const std::vector<signature> all{
      {"any", matcher::any, 0, {}},
      {"and", matcher::and_, 0, {pattern}, true},
      {"or", matcher::or_, 0, {pattern}, true},
      {"not", matcher::not_, 1, {pattern}},
      {"opt", matcher::opt, 1, {pattern}},
      {"eq", matcher::eq, 1, {key}},
      {"neq", matcher::neq, 1, {key}},
      {"lt", matcher::lt, 1, {key}},
      {"lte", matcher::lte, 1, {key}},
      {"gte", matcher::gte, 1, {key}},
      {"gt", matcher::gt, 1, {key}},
      {"scalar", matcher::scalar, 0, {}},
      {"key", matcher::key, 0, {}},
      {"pattern", matcher::pattern, 0, {}},
      {"kind", matcher::kind, 1, {name}},
      {"undefined", matcher::undefined, 0, {}},
      {"null", matcher::null, 0, {}},
      {"boolean", matcher::boolean, 0, {}},
      {"number", matcher::number, 0, {}},
      {"bigint", matcher::bigint, 0, {limits}},
      {"nat", matcher::nat, 0, {limits}},
      {"string", matcher::string, 0, {limits}},
      {"bytes", matcher::bytes, 0, {limits}},
      {"array", matcher::array, 0, {limits}},
      {"record", matcher::record, 0, {limits}},
      {"set", matcher::set, 0, {limits}},
      {"bag", matcher::bag, 0, {limits}},
      {"map", matcher::map, 0, {limits}},
      {"arrayOf", matcher::array_of, 0, {pattern, limits}},
      {"setOf", matcher::set_of, 0, {pattern, limits}},
      {"recordOf", matcher::record_of, 0, {pattern, pattern, limits}},
      {"mapOf", matcher::map_of, 0, {pattern, pattern, limits}},
      {"bagOf", matcher::bag_of, 0, {pattern, pattern, limits}},
      {"containerHas", matcher::container_has, 0, {pattern, count, limits}},
      {"tagged", matcher::tagged, 0, {pattern, pattern}},
      {"splitArray", matcher::split_array, 1, {array, array, rest}},
      {"splitRecord", matcher::split_record, 1, {record, record, rest}},
      {"split", matcher::split, 1, {base, rest}},
      {"partial", matcher::partial, 1, {base, rest}},
      {"numeric", matcher::numeric, 1, {pattern}},
  };
  return all;
}

const signature& signature_of(std::string_view name) {
  const auto found = std::ranges::find(signatures(), name, &signature::name);
  if (found != signatures().end())
    return *found;
  std::vector<std::string_view> names;
  for (const signature& each : signatures())
    names.push_back(each.name);
  throw error{errc::invalid_input,
              fmt::format("there is no matcher {}{}", quote(name), did_you_mean(name, names))};
}

bool is_limits(const value& argument) {
  return argument.kind() == kind::record &&
         std::ranges::all_of(argument.fields(),
                             [](const auto& limit) { return limit.second.kind() == kind::number; });
}

/// What `argument` should have been, or nothing if it fits.
std::string_view objection(parameter wanted, const value& argument) {
  const auto unless = [](bool fits, std::string_view text) { return fits ? "" : text; };
  const kind given = argument.kind();
  switch (wanted) {
    case parameter::key:
      return unless(argument.is_key(), "a key (no matcher or tagged value inside)");
    case parameter::name: return unless(given == kind::string, "a string");
    case parameter::limits: return unless(is_limits(argument), "a record of numbers");
    case parameter::count:
      return unless(given == kind::bigint && argument >= bigint{1}, "a bigint of at least 1n");
    case parameter::array:
      return unless(given == kind::array && argument.is_pattern(), "an array of patterns");
    case parameter::record:
      return unless(given == kind::record && argument.is_pattern(), "a record of patterns");
    case parameter::base:
      return unless((given == kind::array || given == kind::record) && argument.is_pattern(),
                    "an array or a record of patterns");
    case parameter::pattern:
    case parameter::rest: break;
  }
  return unless(argument.is_pattern(), "a pattern (no tagged value inside)");
}

/// Whether an optional argument says nothing. No remainder can equal one of JavaScript's falsy
/// values, and the pattern language reads those as "any remainder".
bool is_left_out(parameter wanted, const value& argument) {
  static const std::array<value, 6> falsy{
      nullptr, false, 0, bigint{}, std::numeric_limits<double>::quiet_NaN(), ""};
  if (wanted == parameter::rest && std::ranges::find(falsy, argument) != falsy.end())
    return true;
  if (wanted == parameter::limits && argument.kind() == kind::record)
    return argument.fields().empty();
  return argument.is_undefined();
}

void check_count(const signature& form, std::size_t given) {
  const std::size_t most = form.parameters.size();
  if (form.variadic || (given >= form.required && given <= most))
    return;
  const std::string wanted =
      form.required == most ? std::to_string(most) : fmt::format("{} to {}", form.required, most);
  throw error{errc::invalid_input, fmt::format("M.{} takes {} argument{}, not {}", form.name,
                                               wanted, wanted == "1" ? "" : "s", given)};
}

} // namespace

matcher matcher_of(const value& built) noexcept {
  return static_cast<matcher>(value_access::integer(built));
}

bool has_later_matcher(const value& checked) {
  if (checked.is_key())
    return false;
  const auto in_second = [](const auto& pair) { return has_later_matcher(pair.second); };
  switch (checked.kind()) {
    case kind::array: return std::ranges::any_of(checked.elements(), has_later_matcher);
    case kind::record: return std::ranges::any_of(checked.fields(), in_second);
    case kind::map: return std::ranges::any_of(checked.entries(), in_second);
    case kind::tagged: return has_later_matcher(checked.payload());
    case kind::matcher:
      return matcher_of(checked) == matcher::numeric || has_later_matcher(checked.payload());
    default: return false;
  }
}

pattern::pattern(value shape) : value(std::move(shape)) {
  if (!is_pattern())
    throw error{errc::invalid_input, "a pattern cannot be or hold a tagged value; match one with "
                                     "M.tagged(name, payload)"};
}

pattern M::detail::make(std::string_view name, keyward::array arguments) {
  const signature& form = signature_of(name);
  check_count(form, arguments.size());
  std::size_t used = 0;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const parameter wanted = form.parameters[form.variadic ? 0 : i];
    if (!form.variadic && i >= form.required && is_left_out(wanted, arguments[i])) {
      arguments[i] = keyward::undefined;
      continue;
    }
    if (const auto should_be = objection(wanted, arguments[i]); !should_be.empty())
      throw error{errc::invalid_input, fmt::format("argument {} of M.{} must be {}, not {}", i + 1,
                                                   name, should_be, describe(arguments[i]))};
    used = i + 1;
  }
  arguments.resize(used);

  // These two are only other spellings of a plain key. `undefined` stays a matcher, because as an
  // argument the plain one means "left out".
  if (form.code == matcher::null)
    return nullptr;
  if (form.code == matcher::eq)
    return arguments[0].is_undefined() ? M::undefined() : keyward::pattern(arguments[0]);
  return value_access::matcher(std::string{name}, static_cast<std::uint8_t>(form.code),
                               std::move(arguments));
}

} // namespace keyward
