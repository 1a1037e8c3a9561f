// Replies as a Redis sends them. `resp_reader` will not do: these may nest, and may hold far more
// than keyward takes.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

/// What is kept of one reply. The rest is read and dropped.
inline constexpr std::size_t max_redis_reply_bytes = std::size_t{64} << 20U;

struct redis_reply {
  enum class form : std::uint8_t { items, null, refusal, too_large };

  form is = form::items;
  /// Its strings and numbers in order, however they nest. A refusal has Redis's words.
  std::vector<std::string> items{};

  [[nodiscard]] bool is_refusal(std::string_view starting_with = {}) const {
    return is == form::refusal && items[0].starts_with(starting_with);
  }

  // These throw `errc::invalid_input` if the reply has another form.

  [[nodiscard]] const std::string& text() const;
  [[nodiscard]] std::int64_t number() const;
};

[[noreturn]] void refuse_redis_reply();

class redis_reply_reader {
public:
  /// `receive` waits for at least one byte, or throws. What it returns lasts until its next call.
  explicit redis_reply_reader(std::function<std::string_view()> receive)
      : receive_{std::move(receive)} {}

  /// A string of more than `longest` bytes is cut to one byte more than that. Throws
  /// `errc::invalid_input` if the stream is not RESP2.
  [[nodiscard]] redis_reply next(std::size_t longest);

private:
  [[nodiscard]] std::string_view take_some(std::uint64_t at_most);
  [[nodiscard]] std::string take_line();
  [[nodiscard]] std::string take_string(std::uint64_t size, std::size_t kept);

  std::function<std::string_view()> receive_;
  std::string_view unread_;
};

} // namespace keyward
