// The compact binary form of everything that is stored or sent.
//
// A struct takes part by listing its fields, in order:
//
//     static auto fields(auto& self) { return std::tie(self.epoch, self.index); }
//
// One that also says `static constexpr bool may_grow = true` is written after its length, and may
// gain fields at its end: a reader skips those that it does not know, and leaves at their defaults
// those that the writer did not know.
//
// A class that keeps itself encoded has `write_to` and `read_from` in place of `fields`.
//
// An enum takes part through a function `is_known`, and any other number is refused. Write that as
// a switch with no default, so that the compiler asks for each new enumerator.
//
// Unlike a Boost archive it is the same on every machine, costs nothing to open, and checks each
// length against the bytes that remain before it allocates.
#pragma once

#include <keyward/error.hpp>
#include <keyward/version.hpp>

#include "messages/codec/blob.hpp"
#include "messages/codec/ids.hpp"
#include "messages/codec/public_enums.hpp"

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <iterator>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

namespace keyward {

/// Bytes that are not what a `writer` wrote.
class malformed : public error {
public:
  explicit malformed(const std::string& cause) : error{errc::storage_failure, cause} {}
};

template <class T>
concept has_fields = requires(T& self) { T::fields(self); };

template <class T>
concept growing = has_fields<T> && T::may_grow;

template <class T>
concept keeps_its_encoding = requires {
  &T::write_to;
  &T::read_from;
};

template <class T>
concept item_list = requires(T& items) { items.emplace_back(); };

/// The length of a `growing` struct has a fixed size, so that it can be filled in afterwards.
inline constexpr std::size_t length_bytes = 4;

inline constexpr std::size_t max_varint_bytes = 10;

/// Seven bits a byte, the least significant first. Returns where it ends.
template <std::output_iterator<char> Out>
Out write_varint(std::uint64_t number, Out to) {
  for (; number >= 0x80; number >>= 7U)
    *to++ = static_cast<char>(number | 0x80U);
  *to++ = static_cast<char>(number);
  return to;
}

class writer {
public:
  writer() = default;
  writer(writer&& other) noexcept : out_{other.take()}, size_{out_.size()} {}
  writer& operator=(writer&& other) noexcept {
    out_.swap(other.out_);
    std::swap(size_, other.size_);
    return *this;
  }

  template <class... Ts>
  void operator()(const Ts&... written) {
    (put(written), ...);
  }

  [[gnu::always_inline]] void byte(std::uint8_t octet) {
    *room_for(1) = static_cast<char>(octet);
    ++size_;
  }
  void raw(std::string_view content) {
    size_ += content.copy(room_for(content.size()), content.size());
  }

  /// Writes `written` after its length, so that a reader can pass over it.
  template <class... Ts>
  void with_length(const Ts&... written) {
    room_for(length_bytes);
    const std::size_t start = size_ += length_bytes;
    (put(written), ...);
    for (std::size_t i = 0; i < length_bytes; ++i)
      out_[start - 1 - i] = static_cast<char>((size_ - start) >> (8 * i));
  }

  /// Eight bytes, the most significant first, so that they sort as the numbers do.
  void fixed(std::uint64_t number) {
    for (unsigned shift = 64; shift > 0; shift -= 8)
      byte(static_cast<std::uint8_t>(number >> (shift - 8)));
  }

  [[nodiscard]] std::string_view view() const noexcept { return {out_.data(), size_}; }
  [[nodiscard]] std::string take() noexcept {
    out_.resize(std::exchange(size_, 0));
    return std::exchange(out_, {});
  }

  /// For this many bytes more.
  void reserve(std::size_t bytes) { room_for(bytes); }

  /// Keeps its memory.
  void clear() noexcept { size_ = 0; }

private:
  [[gnu::always_inline]] char* room_for(std::size_t bytes) {
    if (out_.size() - size_ < bytes) [[unlikely]]
      grow(bytes);
    return out_.data() + size_;
  }
  [[gnu::noinline]] void grow(std::size_t bytes) {
    // Enough for most rows, and for the few numbers that follow a large value.
    constexpr std::size_t spare_bytes = 222;
    out_.resize(std::max(2 * size_, size_ + bytes + spare_bytes));
  }

  // Most numbers take one byte, for which a call would cost more than the work.
  template <std::unsigned_integral T>
  [[gnu::always_inline]] void put(T number) {
    if (std::uint64_t{number} < 0x80)
      byte(static_cast<std::uint8_t>(number));
    else
      put_long(number);
  }
  [[gnu::noinline]] void put_long(std::uint64_t number) {
    char* const start = room_for(max_varint_bytes);
    size_ += static_cast<std::size_t>(write_varint(number, start) - start);
  }
  void put(std::int64_t number) {
    const auto doubled = static_cast<std::uint64_t>(number) << 1U;
    put(number < 0 ? ~doubled : doubled);
  }
  template <class T>
    requires std::is_enum_v<T>
  void put(T choice) {
    put(static_cast<std::underlying_type_t<T>>(choice));
  }
  void put(std::string_view text) {
    put(text.size());
    raw(text);
  }
  void put(const std::string& text) { put(std::string_view{text}); }
  void put(const blob& content) { put(content.view()); }
  void put(const version& of) { (*this)(of.epoch, of.number); }
  void put(wall_time::duration span) { put(span.count()); }
  void put(wall_time time) { put(time.time_since_epoch()); }
  template <class T>
  void put(const std::optional<T>& maybe) {
    put(maybe.has_value());
    if (maybe)
      put(*maybe);
  }
  template <class T>
  void put(const std::shared_ptr<const T>& shared) {
    put(*shared);
  }
  template <item_list T>
  void put(const T& items) {
    put(items.size());
    for (const auto& item : items)
      put(item);
  }
  template <class T>
  void put(const std::map<std::string, T, std::less<>>& named) {
    put(named.size());
    for (const auto& [name, item] : named)
      (*this)(name, item);
  }
  template <class... Ts>
  void put(const std::variant<Ts...>& choice) {
    put(choice.index());
    std::visit([this](const auto& chosen) { this->put(chosen); }, choice);
  }
  template <has_fields T>
  void put(const T& whole) {
    std::apply(*this, T::fields(whole));
  }
  template <growing T>
  void put(const T& whole) {
    std::apply([this](const auto&... each) { this->with_length(each...); }, T::fields(whole));
  }
  template <keeps_its_encoding T>
  void put(const T& whole) {
    whole.write_to(*this);
  }

  /// Only the first `size_` bytes are written.
  std::string out_;
  std::size_t size_ = 0;
};

/// Reads what a `writer` wrote, and throws `malformed` at anything else.
class reader {
public:
  explicit reader(std::string_view in) : in_{in} {}

  template <class... Ts>
  void operator()(Ts&... filled) {
    (get(filled), ...);
  }

  template <class T>
  [[nodiscard]] T read() {
    T filled{};
    get(filled);
    return filled;
  }

  std::uint8_t byte() { return static_cast<std::uint8_t>(raw(1)[0]); }

  std::string_view raw(std::size_t size) {
    if (size > in_.size())
      refuse("the data ends too soon");
    const std::string_view taken{in_.data(), size};
    in_.remove_prefix(size);
    return taken;
  }

  std::uint64_t fixed(std::size_t size = 8) {
    std::uint64_t number = 0;
    for (const char octet : raw(size))
      number = (number << 8U) | static_cast<std::uint8_t>(octet);
    return number;
  }

  /// How many items follow. Each takes at least a byte.
  std::size_t count() {
    const auto items = read<std::size_t>();
    if (items > in_.size())
      refuse("a length is greater than the data");
    return items;
  }

  std::string_view text() { return raw(count()); }

  /// What `writer::with_length` was given, still encoded.
  std::string_view with_length() { return raw(fixed(length_bytes)); }

  [[nodiscard]] std::string_view rest() const noexcept { return in_; }
  [[nodiscard]] std::size_t bytes_left() const noexcept { return in_.size(); }
  [[nodiscard]] bool at_end() const noexcept { return in_.empty(); }

  void expect_end() const {
    if (!at_end())
      refuse("the data goes on past its end");
  }

private:
  template <std::unsigned_integral T>
  [[gnu::always_inline]] void get(T& number) {
    std::uint64_t whole = 0;
    if (!in_.empty() && static_cast<std::uint8_t>(in_[0]) < 0x80) [[likely]] {
      whole = static_cast<std::uint8_t>(in_[0]);
      in_.remove_prefix(1);
    } else {
      whole = long_number();
    }
    if (whole > std::numeric_limits<T>::max())
      refuse("a number is too large");
    number = static_cast<T>(whole);
  }
  [[gnu::noinline]] std::uint64_t long_number() {
    std::uint64_t whole = 0;
    for (std::size_t i = 0, end = std::min(in_.size(), max_varint_bytes); i < end; ++i) {
      const auto octet = static_cast<std::uint8_t>(in_[i]);
      whole |= std::uint64_t{octet & 0x7FU} << (7 * i);
      if (octet < 0x80) {
        in_.remove_prefix(i + 1);
        return whole;
      }
    }
    refuse(in_.size() < max_varint_bytes ? "the data ends too soon" : "a number is too large");
  }
  void get(std::int64_t& number) {
    const auto folded = read<std::uint64_t>();
    number = static_cast<std::int64_t>((folded & 1U) != 0 ? ~(folded >> 1U) : folded >> 1U);
  }
  template <class T>
    requires std::is_enum_v<T>
  void get(T& choice) {
    const auto number = read<std::underlying_type_t<T>>();
    choice = static_cast<T>(number);
    if (!is_known(choice))
      refuse_choice(number);
  }
  void get(std::string& filled) { filled = text(); }
  void get(std::string_view& filled) { filled = text(); }
  void get(blob& content) { content = blob{text()}; }
  void get(version& of) { (*this)(of.epoch, of.number); }
  void get(wall_time::duration& span) { span = wall_time::duration{read<std::int64_t>()}; }
  void get(wall_time& time) { time = wall_time{read<wall_time::duration>()}; }
  template <class T>
  void get(std::optional<T>& maybe) {
    // Not into emplace(): Clang denies that to a nested struct with default member values.
    if (read<bool>())
      maybe.emplace(read<T>());
    else
      maybe.reset();
  }
  template <class T>
  void get(std::shared_ptr<const T>& shared) {
    shared = std::make_shared<const T>(read<T>());
  }
  template <item_list T>
  void get(T& items) {
    items.clear();
    std::size_t left = count();
    // Not for all, since an item may take far more room in memory than here.
    if constexpr (requires { items.reserve(left); })
      items.reserve(std::min<std::size_t>(left, 256));
    for (; left > 0; --left)
      get(items.emplace_back());
  }
  template <class T>
  void get(std::map<std::string, T, std::less<>>& named) {
    named.clear();
    for (std::size_t left = count(); left > 0; --left)
      get(named[read<std::string>()]);
  }
  template <class... Ts>
  void get(std::variant<Ts...>& choice) {
    auto skip = read<std::size_t>();
    if (!((skip-- == 0 && (get(choice.template emplace<Ts>()), true)) || ...))
      refuse("a message is of an unknown type");
  }
  template <has_fields T>
  void get(T& whole) {
    std::apply(*this, T::fields(whole));
  }
  template <growing T>
  void get(T& whole) {
    reader inside{with_length()};
    std::apply([&](auto&... each) { ((inside.at_end() ? void() : inside.get(each)), ...); },
               T::fields(whole));
  }

  template <keeps_its_encoding T>
  void get(T& whole) {
    whole = T::read_from(*this);
  }

  [[noreturn, gnu::noinline]] static void refuse(const char* cause) { throw malformed{cause}; }
  [[noreturn, gnu::noinline]] static void refuse_choice(std::uint64_t number) {
    throw malformed{"a field has the value " + std::to_string(number) +
                    ", which this version of keyward does not know"};
  }

  std::string_view in_;
};

template <class T>
[[nodiscard]] std::string to_bytes(const T& written) {
  writer out;
  out(written);
  return out.take();
}

template <class T>
[[nodiscard]] T from_bytes(std::string_view encoding) {
  reader in{encoding};
  T filled = in.read<T>();
  in.expect_end();
  return filled;
}

} // namespace keyward
