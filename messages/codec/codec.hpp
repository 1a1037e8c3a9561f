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

#include <concepts>
#include <cstdint>
#include <map>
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

/// The length of a `growing` struct has a fixed size, so that it can be filled in afterwards.
inline constexpr std::size_t length_bytes = 4;

class writer {
public:
  writer() = default;
  explicit writer(std::size_t expected_bytes) { out_.reserve(expected_bytes); }

  template <class... Ts>
  void operator()(const Ts&... written) {
    (put(written), ...);
  }

  void byte(std::uint8_t octet) { out_ += static_cast<char>(octet); }
  void raw(std::string_view content) { out_ += content; }

  /// Eight bytes, the most significant first, so that they sort as the numbers do.
  void fixed(std::uint64_t number) {
    for (unsigned shift = 64; shift > 0; shift -= 8)
      byte(static_cast<std::uint8_t>(number >> (shift - 8)));
  }

  [[nodiscard]] std::string_view view() const noexcept { return out_; }
  [[nodiscard]] std::string take() { return std::exchange(out_, {}); }

private:
  template <std::unsigned_integral T>
  void put(T number) {
    std::uint64_t rest = number;
    for (; rest >= 0x80; rest >>= 7U)
      byte(static_cast<std::uint8_t>(rest | 0x80U));
    byte(static_cast<std::uint8_t>(rest));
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
  template <class T>
  void put(const std::vector<T>& items) {
    put(items.size());
    for (const T& item : items)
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
    out_.append(length_bytes, '\0');
    const std::size_t start = out_.size();
    std::apply(*this, T::fields(whole));
    for (std::size_t i = 0; i < length_bytes; ++i)
      out_[start - 1 - i] = static_cast<char>((out_.size() - start) >> (8 * i));
  }

  std::string out_;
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
      throw malformed{"the data ends too soon"};
    const std::string_view taken = in_.substr(0, size);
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
      throw malformed{"a length is greater than the data"};
    return items;
  }

  std::string_view text() { return raw(count()); }

  [[nodiscard]] std::size_t bytes_left() const noexcept { return in_.size(); }
  [[nodiscard]] bool at_end() const noexcept { return in_.empty(); }

  void expect_end() const {
    if (!at_end())
      throw malformed{"the data goes on past its end"};
  }

private:
  template <std::unsigned_integral T>
  void get(T& number) {
    std::uint64_t whole = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const std::uint8_t octet = byte();
      whole |= std::uint64_t{octet & 0x7FU} << shift;
      if (octet < 0x80 && whole <= std::numeric_limits<T>::max()) {
        number = static_cast<T>(whole);
        return;
      }
      if (octet < 0x80)
        break;
    }
    throw malformed{"a number is too large"};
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
  void get(blob& content) { content = blob{text()}; }
  void get(version& of) { (*this)(of.epoch, of.number); }
  void get(wall_time::duration& span) { span = wall_time::duration{read<std::int64_t>()}; }
  void get(wall_time& time) { time = wall_time{read<wall_time::duration>()}; }
  template <class T>
  void get(std::optional<T>& maybe) {
    maybe = read<bool>() ? std::optional{read<T>()} : std::nullopt;
  }
  template <class T>
  void get(std::shared_ptr<const T>& shared) {
    shared = std::make_shared<const T>(read<T>());
  }
  template <class T>
  void get(std::vector<T>& items) {
    items.clear();
    for (std::size_t left = count(); left > 0; --left)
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
      throw malformed{"a message is of an unknown type"};
  }
  template <has_fields T>
  void get(T& whole) {
    std::apply(*this, T::fields(whole));
  }
  template <growing T>
  void get(T& whole) {
    reader inside{raw(fixed(length_bytes))};
    std::apply([&](auto&... each) { ((inside.at_end() ? void() : inside.get(each)), ...); },
               T::fields(whole));
  }

  [[noreturn]] static void refuse_choice(std::uint64_t number) {
    throw malformed{"a field has the value " + std::to_string(number) +
                    ", which this version of keyward does not know"};
  }

  std::string_view in_;
};

template <class T>
[[nodiscard]] std::string to_bytes(const T& written, std::size_t expected_bytes = 0) {
  writer out{expected_bytes};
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
