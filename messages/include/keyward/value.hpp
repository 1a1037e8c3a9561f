#pragma once

#include <keyward/bigint.hpp>
#include <keyward/error.hpp>

#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <iosfwd>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace keyward {

class value;

/// In the order in which values of different kinds sort.
enum class kind : std::uint8_t {
  undefined,
  null,
  boolean,
  number,
  bigint,
  string,
  bytes,
  array,
  record,
  set,
  bag,
  map,
  tagged,
  matcher,
};

[[nodiscard]] std::string_view to_string(kind of) noexcept;

/// What an unset key holds. Storing it erases the key.
struct undefined_t {};
inline constexpr undefined_t undefined{};

using bytes = std::vector<std::byte>;
using array = std::vector<value>;
using record = std::map<std::string, value, std::less<>>;

/// The contents of a map (key, value) or of a bag (element, count).
using value_pairs = std::vector<std::pair<value, value>>;

namespace detail {
/// For the standard types that a program may have given a converter of its own.
template <class T>
struct fallback_converter {};

/// In place of pages of failed overloads.
template <class T>
[[noreturn]] void refuse_type() {
  static_assert(sizeof(T*) == 0,
                "keyward cannot convert this type to or from a value: give it a serialize() and "
                "include <keyward/serialization.hpp>, or specialise keyward::converter");
  std::terminate();
}

/// While one lives, this thread reads a struct from a record of any class version.
class any_class_version {
public:
  any_class_version() noexcept;
  ~any_class_version();
  any_class_version(const any_class_version&) = delete;
  any_class_version& operator=(const any_class_version&) = delete;

  [[nodiscard]] static bool in_force() noexcept;
};
} // namespace detail

/// Specialise this to give a type of your own `static value to_value(const T&)`, and
/// `static T from_value(const value&)` if it is to come back too. Types with a Boost.Serialization
/// `serialize` need only <keyward/serialization.hpp>.
template <class T>
struct converter : detail::fallback_converter<T> {};

template <class T>
concept value_like =
    std::derived_from<T, value> || requires(const T& from) { converter<T>::to_value(from); };

/// An immutable piece of data: a key, what a key holds, or a pattern. Cheap to copy and safe to
/// share between threads. Building one that nests past `max_nesting` throws `errc::too_big`.
class value {
public:
  /// `undefined`.
  value() = default;
  value(undefined_t /*tag*/) noexcept {}
  value(std::nullptr_t) noexcept : kind_{kind::null} {}

  /// A string, or bytes if `text` is not UTF-8. Either way `as<std::string>()` gives it back.
  value(std::string text);
  value(const char* text);
  value(bigint number);
  /// Bytes, even if they happen to be UTF-8.
  value(const bytes& data);
  value(array elements);

  /// Throws `errc::invalid_input` if a field's name is not UTF-8.
  value(record fields);

  /// Numbers, standard containers, optionals, tuples and whatever else has a `converter`.
  template <class T>
    requires(!std::is_base_of_v<value, T>) && value_like<T>
  value(const T& from) : value(converter<T>::to_value(from)) {}

  [[nodiscard]] keyward::kind kind() const noexcept { return kind_; }
  [[nodiscard]] bool is_undefined() const noexcept { return kind_ == kind::undefined; }

  /// Whether it holds no matcher and no tagged value. Only such values are ordered by `M::lt` and
  /// its kin, or go into a set. The cache itself accepts any value as a key.
  [[nodiscard]] bool is_key() const noexcept { return is_key_; }

  /// Whether it holds no tagged value, and so can serve as a guard.
  [[nodiscard]] bool is_pattern() const noexcept { return is_pattern_; }

  /// Converts to a C++ type. Throws `errc::invalid_input` if the kind is wrong, or if an integer
  /// type cannot hold the number exactly. A floating-point type rounds, and throws only for a
  /// number beyond its range.
  template <class T>
  [[nodiscard]] T as() const {
    if constexpr (std::derived_from<T, value>)
      return T(*this);
    else if constexpr (requires(const value& from) { converter<T>::from_value(from); })
      return converter<T>::from_value(*this);
    else
      detail::refuse_type<T>();
  }

  /// The same, but it also reads a struct that a later class version wrote, and takes the fields
  /// that it knows. To write one back without losing the others, use an updater or `amended`.
  template <class T>
  [[nodiscard]] T as_known() const {
    const detail::any_class_version scope;
    return as<T>();
  }

  /// `fallback` if this is `undefined`, and otherwise `as<T>()`.
  template <class T>
  [[nodiscard]] T value_or(T fallback) const {
    return is_undefined() ? std::move(fallback) : as<T>();
  }
  [[nodiscard]] std::string value_or(const char* fallback) const;

  // Views that live as long as this value. Each throws `errc::invalid_input` on another kind.

  /// The content of a string or of bytes.
  [[nodiscard]] const std::string& text() const;
  /// The elements of an array, or of a set in sorted order.
  [[nodiscard]] const array& elements() const;
  /// The fields of a record.
  [[nodiscard]] const record& fields() const;
  /// A field of a record, or `undefined` if it has none of that name.
  [[nodiscard]] const value& operator[](std::string_view name) const;
  /// An element of an array, or `undefined` if it has none there.
  template <std::integral Index>
  [[nodiscard]] const value& operator[](Index position) const {
    return element(static_cast<std::size_t>(position));
  }
  /// The entries of a map or a bag, sorted by key.
  [[nodiscard]] const value_pairs& entries() const;
  /// The name of a tagged value or a matcher.
  [[nodiscard]] const std::string& tag() const;
  /// What a tagged value wraps, or the array of a matcher's arguments.
  [[nodiscard]] const value& payload() const;

  /// Equality by structure: `1` equals `1.0`, `NaN` equals `NaN`, and `1` is not `1n`.
  friend bool operator==(const value& left, const value& right) {
    return std::is_eq(left.compare(right));
  }

  /// A total order for sorting and for standard containers: by kind, then by content. It is not
  /// the partial order that `M::lt` uses.
  friend std::strong_ordering operator<=>(const value& left, const value& right) {
    return left.compare(right);
  }

private:
  friend struct value_access;

  [[nodiscard]] const value& element(std::size_t position) const;
  [[nodiscard]] std::strong_ordering compare(const value& other) const;

  keyward::kind kind_ = kind::undefined;
  bool is_key_ = true;
  bool is_pattern_ = true;
  bool is_integer_ = false;
  std::uint8_t depth_ = 0;
  std::int64_t scalar_ = 0;
  std::shared_ptr<const void> content_;
};

// Each of these three throws `errc::invalid_input` if an element or key repeats or is not a key.

[[nodiscard]] value make_set(array elements);
/// Counts are bigints of at least 1.
[[nodiscard]] value make_bag(value_pairs counts);
[[nodiscard]] value make_map(value_pairs entries);

/// A payload under a name of your choosing: `tagged("point", [1, 2])` in the notation. Throws
/// `errc::invalid_input` if the name is not UTF-8.
[[nodiscard]] value make_tagged(std::string name, value payload);

/// The number that a string spells, as Redis's counters do: `"42"`, `"-1.5"`. Any other value is
/// returned as it is.
[[nodiscard]] value numeric(const value& held);

/// Prints the notation.
std::ostream& operator<<(std::ostream& out, const value& printed);

} // namespace keyward

#include <keyward/detail/converters.hpp>
