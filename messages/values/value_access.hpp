#pragma once

#include <keyward/limits.hpp>
#include <keyward/value.hpp>

#include <bit>

namespace keyward {

/// The inside of `value`, for the code in this folder.
///
/// Every value has one representation, which is what gives equal values one encoding: a whole
/// number that fits is always an integer, there is one NaN and one zero, and sets, bags and maps
/// are sorted. A container or a tagged value keeps its `encoded_size` where a number has its bits.
struct value_access {
  struct named {
    std::string name;
    value payload;
  };

  static value scalar(kind of, std::int64_t bits, bool is_integer) noexcept {
    value made;
    made.kind_ = of;
    made.scalar_ = bits;
    made.is_integer_ = is_integer;
    return made;
  }

  template <class Content>
  static value holding(kind of, Content content) {
    value made;
    made.kind_ = of;
    made.content_ = std::make_shared<const Content>(std::move(content));
    return made;
  }

  /// A matcher whose `arguments` are known to be good. `code` tells `matches` which it is.
  static value matcher(std::string name, std::uint8_t code, array arguments);

  /// Marks `container` as one level around `parts`, and as no key or pattern unless they all are.
  template <class Parts>
  static void enclose(value& container, const Parts& parts, std::size_t most_levels = max_nesting);

  /// Only for matching, which sees a map as an array of pairs, and so as one level deeper.
  static value array_of_any_depth(array elements);

  template <class Content>
  static const Content& content(const value& of) noexcept {
    return *static_cast<const Content*>(of.content_.get());
  }

  static void mark_tagged(value& made) noexcept;
  static bool is_integer(const value& of) noexcept { return of.is_integer_; }
  static std::int64_t integer(const value& of) noexcept { return of.scalar_; }
  static double real(const value& of) noexcept { return std::bit_cast<double>(of.scalar_); }
};

/// Bytes, even if `data` happens to be UTF-8.
[[nodiscard]] value make_bytes(std::string data);

/// Orders two numbers exactly. NaN is equivalent to itself and unordered with the rest.
[[nodiscard]] std::partial_ordering compare_numbers(const value& left, const value& right) noexcept;

/// The kind with its article, and the value if it is short: `the number 5`, `a record`.
[[nodiscard]] std::string describe(const value& described);

/// The error for a value that is not what was `wanted`, such as "a string".
[[nodiscard]] error expected_other(std::string_view wanted, const value& found);

/// The error for a value that nests past `max_nesting`.
[[nodiscard]] error nested_too_deep();

} // namespace keyward
