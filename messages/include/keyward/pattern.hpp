#pragma once

#include <keyward/value.hpp>

namespace keyward {

/// A value that is fit to match against. A plain value matches its equals; an array, record or map
/// matches part by part; the matchers in `M` do the rest.
class pattern : public value {
public:
  /// `undefined`, which matches an unset key.
  pattern() = default;

  /// Throws `errc::invalid_input` if `shape` holds a tagged value.
  pattern(value shape);

  template <class T>
    requires(!std::is_base_of_v<value, T>) && value_like<T>
  pattern(const T& shape) : pattern(value(shape)) {}
};

/// Throws `errc::too_big` if it takes more than some four million steps and four for each byte of
/// the larger argument. Steps are counted and not timed, so every node gives the same answer.
[[nodiscard]] bool matches(const value& specimen, const pattern& against);

/// The matchers. `M::array_of` here is `M.arrayOf` in the notation, and so on. Each throws
/// `errc::invalid_input` for an argument of the wrong kind. An argument with a default counts as
/// left out when it is `undefined`; `limits` is a record such as `{{"stringLengthLimit", 80}}`.
namespace M {

namespace detail {
[[nodiscard]] keyward::pattern make(std::string_view name, keyward::array arguments);
}

using limits = keyward::record;

/// Everything, `undefined` included.
[[nodiscard]] keyward::pattern any();

template <class... Patterns>
[[nodiscard]] keyward::pattern and_(const Patterns&... all) {
  return detail::make("and", {value(all)...});
}
template <class... Patterns>
[[nodiscard]] keyward::pattern or_(const Patterns&... alternatives) {
  return detail::make("or", {value(alternatives)...});
}
[[nodiscard]] keyward::pattern not_(const keyward::pattern& refused);
/// `undefined`, or a match for `present`.
[[nodiscard]] keyward::pattern opt(const keyward::pattern& present);

/// A number that matches `number`, or a string that spells one, as Redis's counters are.
[[nodiscard]] keyward::pattern numeric(const keyward::pattern& number);

// Each of these six takes a value that `is_key`. The order is partial: values of different kinds
// fail all four of its tests, so `not_(lt(x))` is not `gte(x)`.

[[nodiscard]] keyward::pattern eq(const value& key);
[[nodiscard]] keyward::pattern neq(const value& key);
[[nodiscard]] keyward::pattern lt(const value& key);
[[nodiscard]] keyward::pattern lte(const value& key);
[[nodiscard]] keyward::pattern gte(const value& key);
[[nodiscard]] keyward::pattern gt(const value& key);

/// Any kind from `undefined` to bytes.
[[nodiscard]] keyward::pattern scalar();
/// A value that `is_key`.
[[nodiscard]] keyward::pattern key();
/// A value that `is_pattern`.
[[nodiscard]] keyward::pattern pattern();
/// By the notation's names: `"string"`, `"copyArray"`, `"copyRecord"` and so on. An unknown name
/// matches nothing.
[[nodiscard]] keyward::pattern kind(std::string_view name);

[[nodiscard]] keyward::pattern undefined();
[[nodiscard]] keyward::pattern null();
[[nodiscard]] keyward::pattern boolean();
[[nodiscard]] keyward::pattern number();
[[nodiscard]] keyward::pattern bigint(const limits& within = {});
/// A bigint of at least zero, and never a number.
[[nodiscard]] keyward::pattern nat(const limits& within = {});
[[nodiscard]] keyward::pattern string(const limits& within = {});
[[nodiscard]] keyward::pattern bytes(const limits& within = {});
[[nodiscard]] keyward::pattern array(const limits& within = {});
[[nodiscard]] keyward::pattern record(const limits& within = {});
[[nodiscard]] keyward::pattern set(const limits& within = {});
[[nodiscard]] keyward::pattern bag(const limits& within = {});
[[nodiscard]] keyward::pattern map(const limits& within = {});

// In each of these five, every element or entry must match.

[[nodiscard]] keyward::pattern array_of(const keyward::pattern& element = {},
                                        const limits& within = {});
[[nodiscard]] keyward::pattern set_of(const keyward::pattern& element = {},
                                      const limits& within = {});
[[nodiscard]] keyward::pattern record_of(const keyward::pattern& name = {},
                                         const keyward::pattern& field = {},
                                         const limits& within = {});
[[nodiscard]] keyward::pattern map_of(const keyward::pattern& key = {},
                                      const keyward::pattern& held = {}, const limits& within = {});
[[nodiscard]] keyward::pattern bag_of(const keyward::pattern& element = {},
                                      const keyward::pattern& count = {},
                                      const limits& within = {});

/// An array, set or bag with `at_least` matching elements, which must be 1 or more.
[[nodiscard]] keyward::pattern container_has(const keyward::pattern& element = {},
                                             std::uint64_t at_least = 1);
/// A tagged value. Sets, bags and maps match too, under their `kind` names, and so do matchers.
[[nodiscard]] keyward::pattern tagged(const keyward::pattern& name = {},
                                      const keyward::pattern& payload = {});

/// An array that starts with `required`, may go on with `optional`, and whose remainder, as one
/// array, matches `rest`.
[[nodiscard]] keyward::pattern split_array(const keyward::array& required,
                                           const keyward::array& optional = {},
                                           const keyward::pattern& rest = {});
/// A record that has `required`, may have `optional`, and whose other fields, as one record,
/// match `rest`.
[[nodiscard]] keyward::pattern split_record(const keyward::record& required,
                                            const keyward::record& optional = {},
                                            const keyward::pattern& rest = {});
/// `split_array` or `split_record`, by the kind of the first argument.
[[nodiscard]] keyward::pattern split(const value& required, const keyward::pattern& rest = {});
[[nodiscard]] keyward::pattern partial(const value& optional, const keyward::pattern& rest = {});

} // namespace M

} // namespace keyward
