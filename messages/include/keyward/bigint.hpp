#pragma once

#include <compare>
#include <concepts>
#include <string>
#include <string_view>

namespace keyward {

/// An integer of any size: `12n` in the notation.
///
/// It is kept in decimal. A cache parses, prints, compares and adds its integers and never
/// multiplies them, and in decimal each of those takes time linear in the number of digits.
class bigint {
public:
  bigint() = default;

  template <std::integral T>
  explicit bigint(T number) : decimal_{std::to_string(number)} {}

  /// Reads digits with an optional `-`. Throws `errc::invalid_input` for anything else.
  explicit bigint(std::string_view decimal);

  /// The digits, after a `-` if the number is negative.
  [[nodiscard]] const std::string& decimal() const noexcept { return decimal_; }
  [[nodiscard]] bool negative() const noexcept { return decimal_.starts_with('-'); }

  friend bool operator==(const bigint&, const bigint&) = default;
  friend std::strong_ordering operator<=>(const bigint& left, const bigint& right) noexcept;
  friend bigint operator+(const bigint& left, const bigint& right);

private:
  std::string decimal_ = "0";
};

} // namespace keyward
