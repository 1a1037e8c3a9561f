#include "node/resp/resp_reader.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <utility>

namespace keyward {
namespace {

constexpr std::size_t max_line_bytes = std::size_t{64} << 10U;
constexpr std::int64_t max_items = 1 << 20;
constexpr std::size_t max_login_bytes = 4096;
/// Far below every limit on a command, so that only `next` has to check those.
constexpr std::size_t max_in_place_bytes = std::size_t{64} << 10U;

[[noreturn]] void refuse(const std::string& cause) {
  throw error{errc::invalid_input, "Protocol error: " + cause};
}

constexpr std::string_view blanks = " \t\r\n\v\f";

/// Takes what follows a backslash inside double quotes off the front of `line`.
char take_escape(std::string_view& line) {
  const auto octet = line[0] == 'x' && line.size() >= 3
                         ? parse_integer<std::uint8_t>(line.substr(1, 2), 16)
                         : std::nullopt;
  const char letter = line[0];
  line.remove_prefix(octet ? 3 : 1);
  if (octet)
    return static_cast<char>(*octet);
  const std::size_t control = std::string_view{"nrtba"}.find(letter);
  return control == std::string_view::npos ? letter : "\n\r\t\b\a"[control];
}

/// Takes the text after an opening quote, and the closing one, which must end its word.
void take_quoted(std::string_view& line, char quote_mark, std::string& word) {
  while (!line.empty() && line[0] != quote_mark) {
    const bool escape =
        line[0] == '\\' && line.size() > 1 && (quote_mark == '"' || line[1] == '\'');
    const char letter = line[0];
    line.remove_prefix(1);
    word += escape ? take_escape(line) : letter;
  }
  if (line.empty() || (line.size() > 1 && blanks.find(line[1]) == std::string_view::npos))
    refuse("unbalanced quotes in request");
  line.remove_prefix(1);
}

std::vector<std::string> split_inline(std::string_view line) {
  std::vector<std::string> words;
  while (line.find_first_not_of(blanks) != std::string_view::npos) {
    line.remove_prefix(line.find_first_not_of(blanks));
    std::string& word = words.emplace_back(line.substr(0, line.find_first_of(" \t\r\n\"'")));
    line.remove_prefix(word.size());
    if (line.starts_with('"') || line.starts_with('\'')) {
      const char quote_mark = line[0];
      line.remove_prefix(1);
      take_quoted(line, quote_mark, word);
    }
  }
  return words;
}

/// A web page can make a browser send a request to this port, and none of its lines may run.
bool is_http_request(const std::vector<std::string>& words) {
  return words.size() == 3 && words[2].starts_with("HTTP/") &&
         (words[1].starts_with('/') || words[1] == "*" ||
          words[1].find("://") != std::string::npos);
}

/// Takes a line of `type` and a few digits, if `stream` starts with one.
[[gnu::always_inline]] inline std::optional<std::size_t> take_count(std::string_view& stream,
                                                                    char type) noexcept {
  constexpr std::size_t max_digits = 5;
  if (!stream.starts_with(type))
    return std::nullopt;
  std::size_t count = 0;
  std::size_t end = 1;
  for (; end < stream.size() && end <= max_digits && stream[end] >= '0' && stream[end] <= '9';
       ++end)
    count = 10 * count + static_cast<std::size_t>(stream[end] - '0');
  if (end == 1 || stream.size() < end + 2 || stream[end] != '\r' || stream[end + 1] != '\n')
    return std::nullopt;
  stream.remove_prefix(end + 2);
  return count;
}

std::optional<std::uint64_t> tag_of_command(const std::vector<std::string>& words) {
  return words.size() > 2 && equal_ignoring_case(words[0], "kw.tag")
             ? parse_integer<std::uint64_t>(words[1])
             : std::nullopt;
}

} // namespace

std::optional<std::uint64_t> resp_message::tag() const {
  return type == '+' && items.at(0).starts_with('@')
             ? parse_integer<std::uint64_t>(std::string_view{items[0]}.substr(1))
             : std::nullopt;
}

void resp_reader::feed(std::string_view received) {
  // Moving what is left must cost no more than reading what is gone did.
  if (offset_ >= unread_bytes())
    buffer_.erase(0, std::exchange(offset_, 0));
  buffer_ += received;
}

std::optional<resp_message> resp_reader::next() {
  while (true) {
    if (bulk_left_) {
      if (!take_bulk())
        return std::nullopt;
      if (--items_left_ == 0 && !std::exchange(skipping_, false)) {
        held_bytes_ = 0;
        return std::move(current_);
      }
      continue;
    }
    const auto line = take_line();
    if (!line)
      return std::nullopt;
    if (items_left_ == 0) {
      if (auto whole = begin_message(*line))
        return whole;
    } else if (what_ == expecting::commands || (line->starts_with('$') && *line != "$-1")) {
      begin_bulk(*line);
    } else if (take_short_item(*line)) {
      return std::move(current_);
    }
    check_login_size(current_bytes_ + items_left_ * sizeof(std::string));
    if (current_bytes_ > (what_ == expecting::replies ? 2 : 1) * max_resp_bytes) {
      const auto tag = tag_of_command(current_.items);
      if (abandon())
        return resp_message{.items = {}, .oversized = true, .oversized_tag = tag};
    }
  }
}

std::string_view resp_reader::unread() const noexcept {
  return items_left_ > 0 ? std::string_view{} : std::string_view{buffer_}.substr(offset_);
}

bool resp_reader::next_in_place(std::vector<std::string_view>& words) {
  std::string_view rest = unread().substr(0, max_in_place_bytes);
  if (expects_login_ || !take_command(rest, words))
    return false;
  offset_ = static_cast<std::size_t>(rest.data() - buffer_.data());
  return true;
}

bool resp_reader::take_command(std::string_view& stream, std::vector<std::string_view>& words) {
  std::string_view rest = stream;
  words.clear();
  for (std::size_t left = take_count(rest, '*').value_or(0); left > 0; --left) {
    const auto size = take_count(rest, '$');
    if (!size || rest.size() < *size + 2 || rest[*size] != '\r' || rest[*size + 1] != '\n')
      return false;
    words.emplace_back(rest.data(), *size);
    rest.remove_prefix(*size + 2);
  }
  if (!words.empty())
    stream = rest;
  return !words.empty();
}

bool resp_reader::abandon() {
  if (items_left_ == 0 || std::exchange(skipping_, true))
    return false;
  current_ = {};
  held_bytes_ = 0;
  return true;
}

void resp_reader::check_login_size(std::size_t bytes) const {
  if (expects_login_ && bytes > max_login_bytes)
    throw error{errc::denied,
                "Authentication required. Until then a command may have at most 4 KiB"};
}

std::optional<std::string_view> resp_reader::take_line() {
  if (items_left_ == 0 && buffer_.compare(offset_, 2, "\x16\x03") == 0)
    refuse("this port does not take TLS");
  const std::size_t end = buffer_.find('\n', offset_);
  check_login_size(std::min(end, buffer_.size()) - offset_);
  if (std::min(end, buffer_.size()) - offset_ > max_line_bytes)
    refuse("too big inline request");
  if (end == std::string::npos)
    return std::nullopt;
  std::string_view line = std::string_view{buffer_}.substr(offset_, end - offset_);
  offset_ = end + 1;
  if (line.ends_with('\r'))
    line.remove_suffix(1);
  return line;
}

/// Returns the message if `line` is all of it.
std::optional<resp_message> resp_reader::begin_message(std::string_view line) {
  current_ = {line.empty() ? '\0' : line[0], {}};
  current_bytes_ = 0;
  const bool replies = what_ == expecting::replies;
  if (current_.type == '*') {
    const auto count = parse_integer<std::int64_t>(line.substr(1));
    if (!count || *count > max_items)
      refuse("invalid multibulk length");
    items_left_ = static_cast<std::size_t>(std::max<std::int64_t>(*count, 0));
    current_.items.reserve(std::min<std::size_t>(items_left_, 16));
    return replies && items_left_ == 0 ? std::optional{current_} : std::nullopt;
  }
  if (!replies) {
    auto words = split_inline(line);
    if (is_http_request(words))
      refuse("this is keyward's client port, which does not speak HTTP");
    return words.empty() ? std::nullopt : std::optional{resp_message{'*', std::move(words)}};
  }
  if (line == "$-1")
    return current_;
  if (current_.type == '$') {
    items_left_ = 1;
    begin_bulk(line);
    return std::nullopt;
  }
  if (current_.type != '+' && current_.type != '-' && current_.type != ':')
    refuse("unexpected reply " + quote(line));
  return resp_message{current_.type, {std::string{line.substr(1)}}};
}

/// For the reply to `EXEC` or `MGET`. Returns whether the array is complete.
bool resp_reader::take_short_item(std::string_view line) {
  if (line.find_first_of("+-:") != 0 && line != "$-1")
    refuse("unexpected reply " + quote(line));
  current_bytes_ += line.size() + sizeof(std::string);
  if (!skipping_)
    current_.items.emplace_back(line == "$-1" ? "" : line);
  if (--items_left_ > 0 || std::exchange(skipping_, false))
    return false;
  held_bytes_ = 0;
  return true;
}

void resp_reader::begin_bulk(std::string_view line) {
  if (!line.starts_with('$'))
    refuse("expected '$', got '" + std::string{line.empty() ? " " : line.substr(0, 1)} + "'");
  bulk_left_ = parse_integer<std::uint32_t>(line.substr(1));
  if (!bulk_left_)
    refuse("invalid bulk length");
  current_bytes_ += *bulk_left_ + sizeof(std::string);
  if (skipping_)
    return;
  current_.items.emplace_back();
  held_bytes_ += sizeof(std::string);
}

/// Returns whether the bulk string is complete.
bool resp_reader::take_bulk() {
  std::size_t& left = *bulk_left_;
  const std::string_view arrived = std::string_view{buffer_}.substr(offset_, left);
  if (!skipping_) {
    current_.items.back() += arrived;
    held_bytes_ += arrived.size();
  }
  offset_ += arrived.size();
  left -= arrived.size();
  if (left > 0 || buffer_.size() - offset_ < 2)
    return false;
  if (buffer_.compare(offset_, 2, "\r\n") != 0)
    refuse("a bulk string is longer than it said");
  offset_ += 2;
  bulk_left_.reset();
  return true;
}

} // namespace keyward
