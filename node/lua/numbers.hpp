// Lua's numbers as integers, and integers as bytes.
#pragma once

#include "node/lua/text_buffer.hpp"

#include <array>
#include <bit>
#include <charconv>

namespace keyward::lua {

/// Drops the fraction. What does not fit becomes the least integer, as with Redis on x86-64.
[[nodiscard]] constexpr std::int64_t to_integer(double number) {
  return number >= -0x1p63 && number < 0x1p63 ? static_cast<std::int64_t>(number)
                                              : std::numeric_limits<std::int64_t>::min();
}

[[nodiscard]] constexpr bool is_integer(double number) {
  return static_cast<double>(to_integer(number)) == number;
}

/// Appends the low `size` bytes of `bits`, and zeros past the eighth.
inline void append_bits(text_buffer& out, std::uint64_t bits, std::size_t size, std::endian order) {
  out.write(size, [&](std::string& text) {
    for (std::size_t index = 0; index < size; ++index) {
      const std::size_t place = order == std::endian::little ? index : size - 1 - index;
      text += static_cast<char>(place < 8 ? bits >> (8 * place) : 0);
    }
  });
}

/// The low 64 bits of the integer in `bytes`.
[[nodiscard]] constexpr std::uint64_t read_bits(std::string_view bytes, std::endian order) {
  std::uint64_t bits = 0;
  for (std::size_t index = 0; index < bytes.size(); ++index) {
    const char byte = bytes[order == std::endian::big ? index : bytes.size() - 1 - index];
    bits = bits << 8U | static_cast<unsigned char>(byte);
  }
  return bits;
}

/// `bytes` is not empty.
[[nodiscard]] constexpr std::int64_t read_signed(std::string_view bytes, std::endian order) {
  const std::size_t unused_bits = bytes.size() < 8 ? 64 - 8 * bytes.size() : 0;
  return static_cast<std::int64_t>(read_bits(bytes, order) << unused_bits) >> unused_bits;
}

/// `bytes` has four or eight.
[[nodiscard]] constexpr double read_float(std::string_view bytes, std::endian order) {
  const std::uint64_t bits = read_bits(bytes, order);
  return bytes.size() == sizeof(float) ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                                       : std::bit_cast<double>(bits);
}

/// `size` is four or eight.
inline void append_float(text_buffer& out, double number, std::size_t size, std::endian order) {
  append_bits(out,
              size == sizeof(float) ? std::bit_cast<std::uint32_t>(static_cast<float>(number))
                                    : std::bit_cast<std::uint64_t>(number),
              size, order);
}

/// A number as `printf` writes it with `%.*g`.
class number_text {
public:
  /// `digits` is at most 17.
  number_text(double number, int digits) {
    char* const last = letters_.data() + letters_.size();
    const bool is_short_integer =
        digits >= 14 && number != 0 && number > -1e14 && number < 1e14 && is_integer(number);
    const char* end =
        is_short_integer
            ? std::to_chars(letters_.data(), last, to_integer(number)).ptr
            : std::to_chars(letters_.data(), last, number, std::chars_format::general, digits).ptr;
    size_ = static_cast<std::size_t>(end - letters_.data());
  }

  [[nodiscard]] std::string_view view() const noexcept { return {letters_.data(), size_}; }

private:
  std::array<char, 32> letters_;
  std::size_t size_;
};

} // namespace keyward::lua
