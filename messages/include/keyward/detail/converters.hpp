// The conversions between values and standard types. Part of <keyward/value.hpp>.
#pragma once

#include <keyward/value.hpp>

#include <chrono>
#include <variant>

namespace keyward {

namespace detail {

[[nodiscard]] value boolean_value(bool truth) noexcept;
[[nodiscard]] value integer_value(std::int64_t number) noexcept;
[[nodiscard]] value unsigned_value(std::uint64_t number);
[[nodiscard]] value real_value(double number) noexcept;

[[nodiscard]] bool to_boolean(const value& from);
[[nodiscard]] std::int64_t to_signed(const value& from, std::int64_t min, std::int64_t max);
[[nodiscard]] std::uint64_t to_unsigned(const value& from, std::uint64_t max);
[[nodiscard]] double to_real(const value& from, double largest);
[[nodiscard]] const bigint& to_bigint(const value& from);

/// The elements of an array that must have exactly `size` of them.
[[nodiscard]] const array& exactly(std::size_t size, const value& from);

/// A `long double` holds every 64-bit integer.
[[nodiscard]] value nanoseconds_value(long double count);
[[nodiscard]] long double to_nanoseconds(const value& from);
/// How many whole ticks of that length it has, if that is within the bounds.
[[nodiscard]] long double to_ticks(const value& from, long double tick, long double min,
                                   long double max);

/// Which of a variant's `count` alternatives the record holds.
[[nodiscard]] std::size_t to_alternative(const value& from, std::size_t count);

inline constexpr std::string_view class_version_field = "$version";

/// A type has read `held` as `before`, and changed that to `after`. This is `after`, with the
/// fields of `held` that the type does not know.
[[nodiscard]] value with_unknown_fields(const value& held, const value& before, const value& after);

template <class T>
concept text_like = std::convertible_to<const T&, std::string_view>;

template <class T>
concept map_like = std::ranges::input_range<const T> && value_like<typename T::key_type> &&
                   value_like<typename T::mapped_type>;

template <class T>
concept tuple_like = requires { std::tuple_size<T>::value; };

// A path is a range of paths, which would make `value_like` depend on itself.
template <class T>
concept sequence_like =
    std::ranges::input_range<const T> && !text_like<T> && !requires { typename T::mapped_type; } &&
    !tuple_like<T> && !std::same_as<std::ranges::range_value_t<const T>, T> &&
    value_like<std::ranges::range_value_t<const T>>;

} // namespace detail

template <>
struct converter<bool> {
  static value to_value(bool from) { return detail::boolean_value(from); }
  static bool from_value(const value& from) { return detail::to_boolean(from); }
};

template <std::signed_integral T>
struct converter<T> {
  static value to_value(T from) { return detail::integer_value(from); }
  static T from_value(const value& from) {
    return static_cast<T>(
        detail::to_signed(from, std::numeric_limits<T>::min(), std::numeric_limits<T>::max()));
  }
};

/// No number holds every integer from 2^63 up exactly, so those become bigints.
template <std::unsigned_integral T>
struct converter<T> {
  static value to_value(T from) { return detail::unsigned_value(from); }
  static T from_value(const value& from) {
    return static_cast<T>(detail::to_unsigned(from, std::numeric_limits<T>::max()));
  }
};

template <std::floating_point T>
struct converter<T> {
  static value to_value(T from) { return detail::real_value(static_cast<double>(from)); }
  static T from_value(const value& from) {
    using narrower = std::conditional_t<(sizeof(T) < sizeof(double)), T, double>;
    return static_cast<T>(detail::to_real(from, std::numeric_limits<narrower>::max()));
  }
};

template <class T>
  requires std::is_enum_v<T>
struct converter<T> {
  static value to_value(T from) { return static_cast<std::underlying_type_t<T>>(from); }
  static T from_value(const value& from) {
    return static_cast<T>(from.as<std::underlying_type_t<T>>());
  }
};

template <>
struct converter<undefined_t> {
  static value to_value(undefined_t from) { return from; }
};

template <>
struct converter<std::nullptr_t> {
  static value to_value(std::nullptr_t) { return nullptr; }
};

template <>
struct converter<std::nullopt_t> {
  static value to_value(std::nullopt_t /*tag*/) { return undefined; }
};

template <>
struct converter<bigint> {
  static value to_value(const bigint& from) { return from; }
  static bigint from_value(const value& from) { return detail::to_bigint(from); }
};

template <>
struct converter<bytes> {
  static value to_value(const bytes& from) { return from; }
  static bytes from_value(const value& from) {
    const auto* first = reinterpret_cast<const std::byte*>(from.text().data());
    return {first, first + from.text().size()};
  }
};

template <detail::text_like T>
struct converter<T> {
  static value to_value(const T& from) { return std::string{std::string_view{from}}; }
  static auto from_value(const value& from)
    requires std::same_as<T, std::string>
  {
    return from.text();
  }
};

/// An empty optional is `undefined`. Coming back, `null` is empty too.
template <value_like T>
struct converter<std::optional<T>> {
  static value to_value(const std::optional<T>& from) { return from ? value(*from) : value(); }
  static std::optional<T> from_value(const value& from) {
    if (from.is_undefined() || from.kind() == kind::null)
      return std::nullopt;
    return from.as<T>();
  }
};

/// Standard sets become sets, and other sequences arrays.
template <detail::sequence_like T>
struct converter<T> {
  using element = std::ranges::range_value_t<const T>;

  static value to_value(const T& from) {
    array elements;
    for (const element& each : from)
      elements.emplace_back(each);
    if constexpr (requires { typename T::insert_return_type; })
      return make_set(std::move(elements));
    else
      return {std::move(elements)};
  }

  static T from_value(const value& from) {
    T result;
    for (const value& each : from.elements())
      result.insert(result.end(), each.as<element>());
    return result;
  }
};

/// Maps from strings become records, and others maps.
template <detail::map_like T>
struct converter<T> {
  using key = typename T::key_type;
  using mapped = typename T::mapped_type;

  static value to_value(const T& from) {
    if constexpr (detail::text_like<key>)
      return {record(from.begin(), from.end())};
    else
      return make_map(value_pairs(from.begin(), from.end()));
  }

  static T from_value(const value& from) {
    T result;
    if (from.kind() == kind::record) {
      for (const auto& [name, field] : from.fields())
        result.emplace(value(name).as<key>(), field.template as<mapped>());
    } else {
      for (const auto& [name, held] : from.entries())
        result.emplace(name.template as<key>(), held.template as<mapped>());
    }
    return result;
  }
};

/// Pairs, tuples and `std::array` become arrays.
template <detail::tuple_like T>
struct converter<T> {
  static value to_value(const T& from) {
    array elements;
    std::apply([&](const auto&... each) { (elements.emplace_back(each), ...); }, from);
    return {std::move(elements)};
  }

  static T from_value(const value& from) {
    const array& elements = detail::exactly(std::tuple_size_v<T>, from);
    return [&]<std::size_t... Index>(std::index_sequence<Index...> /*indices*/) {
      return T{elements[Index].template as<std::tuple_element_t<Index, T>>()...};
    }(std::make_index_sequence<std::tuple_size_v<T>>{});
  }
};

namespace detail {

/// Every unit becomes nanoseconds, so that guards and readers need not know the writer's.
template <class Rep, class Period>
struct fallback_converter<std::chrono::duration<Rep, Period>> {
  using span = std::chrono::duration<Rep, Period>;
  static constexpr long double tick = 1e9L * Period::num / Period::den;

  static value to_value(span from) {
    return nanoseconds_value(static_cast<long double>(from.count()) * tick);
  }
  static span from_value(const value& from) {
    if constexpr (std::floating_point<Rep>)
      return span{static_cast<Rep>(to_nanoseconds(from) / tick)};
    else
      return span{static_cast<Rep>(
          to_ticks(from, tick, std::numeric_limits<Rep>::min(), std::numeric_limits<Rep>::max()))};
  }
};

/// Since 1970. The steady clock's times would mean nothing on another machine.
template <class Span>
struct fallback_converter<std::chrono::sys_time<Span>> {
  static value to_value(std::chrono::sys_time<Span> from) { return from.time_since_epoch(); }
  static auto from_value(const value& from) { return std::chrono::sys_time<Span>{from.as<Span>()}; }
};

template <>
struct fallback_converter<std::monostate> {
  static value to_value(std::monostate /*nothing*/) { return nullptr; }
  static std::monostate from_value(const value& /*any*/) { return {}; }
};

/// A record of one field, which is named by the alternative's position.
template <class... Alternatives>
  requires(value_like<Alternatives> && ...)
struct fallback_converter<std::variant<Alternatives...>> {
  using choice = std::variant<Alternatives...>;

  static value to_value(const choice& from) {
    return record{{std::to_string(from.index()),
                   std::visit([](const auto& held) { return value(held); }, from)}};
  }

  template <std::size_t Index = 0>
  static choice from_value(const value& from) {
    if constexpr (Index + 1 < sizeof...(Alternatives))
      if (to_alternative(from, sizeof...(Alternatives)) != Index)
        return from_value<Index + 1>(from);
    const value& held = from[std::to_string(to_alternative(from, sizeof...(Alternatives)))];
    return choice{std::in_place_index<Index>, held.as<std::variant_alternative_t<Index, choice>>()};
  }
};

} // namespace detail

} // namespace keyward
