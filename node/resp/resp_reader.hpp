#pragma once

#include <keyward/limits.hpp>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

/// A command or a reply in the Redis protocol. keyward's are never nested.
struct resp_message {
  /// The first byte on the wire: `*` for an array, `-` for an error, and so on.
  char type = '*';
  /// An array's elements; otherwise one item, or none for a null. An element that is no bulk string
  /// keeps its first byte, as in `+OK`, and a null one is empty.
  std::vector<std::string> items;
  /// It was past `max_resp_bytes`, and `items` is empty.
  bool oversized = false;
  /// If so, and it began with `KW.TAG`, the tag that its refusal must carry.
  std::optional<std::uint64_t> oversized_tag{};

  /// If this is the line that comes before the reply to a tagged command, that tag.
  [[nodiscard]] std::optional<std::uint64_t> tag() const;
};

/// Notation can take ten bytes for each byte of a value. A reply may have twice this, because a
/// watch's event holds two values.
inline constexpr std::size_t max_resp_bytes = 10 * max_value_bytes + (std::size_t{4} << 20U);

/// Turns a stream into messages, however its bytes are split. Memory follows the bytes that have
/// arrived, never a length that was announced.
class resp_reader {
public:
  /// Commands may also be inline: words on one line, as typed into a terminal.
  enum class expecting : bool { commands, replies };

  explicit resp_reader(expecting what) : what_{what} {}

  void feed(std::string_view received);
  [[nodiscard]] std::size_t unread_bytes() const noexcept { return buffer_.size() - offset_; }

  /// What it holds, the message that is still arriving included.
  [[nodiscard]] std::size_t footprint() const noexcept { return buffer_.size() + held_bytes_; }

  /// While set, a message that is too long to be a login throws `errc::denied`.
  void expect_login(bool expected) noexcept { expects_login_ = expected; }

  /// The first word of the command that is arriving, once the second has begun.
  [[nodiscard]] std::optional<std::string_view> arriving_name() const {
    return current_.items.size() > 1 ? std::optional<std::string_view>{current_.items[0]}
                                     : std::nullopt;
  }

  /// Drops the message that is arriving, and skips the rest of it. Returns whether there was one.
  bool abandon();

  /// The next whole message. An oversized one is reported as soon as it is announced, and then
  /// skipped. Throws `errc::invalid_input` if the stream is not RESP, and is of no use after that.
  [[nodiscard]] std::optional<resp_message> next();

  /// A quicker way to the next command, if it is whole and is an array as clients send them. The
  /// words last until the next `feed`. If it returns false, it has taken nothing.
  [[nodiscard]] bool next_in_place(std::vector<std::string_view>& words);

  /// What has arrived after the last message, for `take_command`; empty in the middle of one.
  [[nodiscard]] std::string_view unread() const noexcept;
  /// As `next_in_place`, off the front of `stream`.
  [[nodiscard]] static bool take_command(std::string_view& stream,
                                         std::vector<std::string_view>& words);

private:
  [[nodiscard]] std::optional<std::string_view> take_line();
  [[nodiscard]] std::optional<resp_message> begin_message(std::string_view line);
  [[nodiscard]] bool take_short_item(std::string_view line);
  void begin_bulk(std::string_view line);
  [[nodiscard]] bool take_bulk();
  void check_login_size(std::size_t bytes) const;

  expecting what_;
  std::string buffer_;
  std::size_t offset_ = 0;

  resp_message current_;
  std::size_t current_bytes_ = 0;
  /// The same, but only what has arrived.
  std::size_t held_bytes_ = 0;
  std::size_t items_left_ = 0;
  std::optional<std::size_t> bulk_left_;
  bool skipping_ = false;
  bool expects_login_ = false;
};

} // namespace keyward
