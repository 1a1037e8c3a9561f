// The C++ spellings of the matchers.
#include <keyward/pattern.hpp>

namespace keyward::M {

using detail::make;

keyward::pattern any() {
  return make("any", {});
}

keyward::pattern not_(const keyward::pattern& refused) {
  return make("not", {refused});
}

keyward::pattern opt(const keyward::pattern& present) {
  return make("opt", {present});
}

keyward::pattern numeric(const keyward::pattern& number) {
  return make("numeric", {number});
}

keyward::pattern eq(const value& key) {
  return make("eq", {key});
}

keyward::pattern neq(const value& key) {
  return make("neq", {key});
}

keyward::pattern lt(const value& key) {
  return make("lt", {key});
}

keyward::pattern lte(const value& key) {
  return make("lte", {key});
}

keyward::pattern gte(const value& key) {
  return make("gte", {key});
}

keyward::pattern gt(const value& key) {
  return make("gt", {key});
}

keyward::pattern scalar() {
  return make("scalar", {});
}

keyward::pattern key() {
  return make("key", {});
}

keyward::pattern pattern() {
  return make("pattern", {});
}

keyward::pattern kind(std::string_view name) {
  return make("kind", {value(name)});
}

keyward::pattern undefined() {
  return make("undefined", {});
}

keyward::pattern null() {
  return make("null", {});
}

keyward::pattern boolean() {
  return make("boolean", {});
}

keyward::pattern number() {
  return make("number", {});
}

keyward::pattern bigint(const limits& within) {
  return make("bigint", {value(within)});
}

keyward::pattern nat(const limits& within) {
  return make("nat", {value(within)});
}

keyward::pattern string(const limits& within) {
  return make("string", {value(within)});
}

keyward::pattern bytes(const limits& within) {
  return make("bytes", {value(within)});
}

keyward::pattern array(const limits& within) {
  return make("array", {value(within)});
}

keyward::pattern record(const limits& within) {
  return make("record", {value(within)});
}

keyward::pattern set(const limits& within) {
  return make("set", {value(within)});
}

keyward::pattern bag(const limits& within) {
  return make("bag", {value(within)});
}

keyward::pattern map(const limits& within) {
  return make("map", {value(within)});
}

keyward::pattern array_of(const keyward::pattern& element, const limits& within) {
  return make("arrayOf", {element, within});
}

keyward::pattern set_of(const keyward::pattern& element, const limits& within) {
  return make("setOf", {element, within});
}

keyward::pattern record_of(const keyward::pattern& name, const keyward::pattern& field,
                           const limits& within) {
  return make("recordOf", {name, field, within});
}

keyward::pattern map_of(const keyward::pattern& key, const keyward::pattern& held,
                        const limits& within) {
  return make("mapOf", {key, held, within});
}

keyward::pattern bag_of(const keyward::pattern& element, const keyward::pattern& count,
                        const limits& within) {
  return make("bagOf", {element, count, within});
}

keyward::pattern container_has(const keyward::pattern& element, std::uint64_t at_least) {
  return make("containerHas", {element, keyward::bigint{at_least}});
}

keyward::pattern tagged(const keyward::pattern& name, const keyward::pattern& payload) {
  return make("tagged", {name, payload});
}

keyward::pattern split_array(const keyward::array& required, const keyward::array& optional,
                             const keyward::pattern& rest) {
  return make("splitArray", {required, optional.empty() ? value() : value(optional), rest});
}

keyward::pattern split_record(const keyward::record& required, const keyward::record& optional,
                              const keyward::pattern& rest) {
  return make("splitRecord", {required, optional.empty() ? value() : value(optional), rest});
}

keyward::pattern split(const value& required, const keyward::pattern& rest) {
  return make("split", {required, rest});
}

keyward::pattern partial(const value& optional, const keyward::pattern& rest) {
  return make("partial", {optional, rest});
}

} // namespace keyward::M
