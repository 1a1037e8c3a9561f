#include "node/resp/resp_reader.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <utility>

namespace keyward {
namespace {

constexpr std::size_t max_line_bytes = std::size_t{64} << 10U;
constexpr std::int64_t max_items = 1 << 20;

[[noreturn]] void refuse(const std::string& cause) {
  throw error{errc::invalid_input, "Protocol error: " + cause};
}

/// Splits at blanks. A word may be in quotes, with `\` before a quote that is part of it.
std::vector<std::string> split_inline(std::string_view line) {
  std::vector<std::string> words;
  while (!(line = trim(line)).empty()) {
    std::string& word = words.emplace_back();
    const char opening = line[0];
    if (opening != '"' && opening != '\'') {
      word = line.substr(0, line.find_first_of(" \t"));
      line.remove_prefix(word.size());
      continue;
    }
    std::size_t at = 1;
    for (; at < line.size() && line[at] != opening; ++at) {
      const bool escape = line[at] == '\\' && at + 1 < line.size() &&
                          (line[at + 1] == opening || (opening == '"' && line[at + 1] == '\\'));
      word += line[escape ? ++at : at];
    }
    if (at == line.size())
      refuse("unbalanced quotes in request");
    line.remove_prefix(at + 1);
  }
  return words;
}

} // namespace

void resp_reader::feed(std::string_view received) {
  buffer_.erase(0, std::exchange(offset_, 0));
  buffer_ += received;
}

std::optional<resp_message> resp_reader::next() {
  while (true) {
    if (bulk_left_) {
      if (!take_bulk())
        return std::nullopt;
      if (--items_left_ == 0 && !std::exchange(skipping_, false))
        return std::move(current_);
      continue;
    }
    const auto line = take_line();
    if (!line)
      return std::nullopt;
    if (items_left_ > 0)
      begin_bulk(*line);
    else if (auto whole = begin_message(*line))
      return whole;
    if (current_bytes_ > max_resp_bytes && !std::exchange(skipping_, true)) {
      current_ = {};
      return resp_message{.items = {}, .oversized = true};
    }
  }
}

std::optional<std::string_view> resp_reader::take_line() {
  const std::size_t end = buffer_.find('\n', offset_);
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

void resp_reader::begin_bulk(std::string_view line) {
  if (!line.starts_with('$'))
    refuse("expected '$', got " + quote(line.substr(0, 1)));
  bulk_left_ = parse_integer<std::uint32_t>(line.substr(1));
  if (!bulk_left_)
    refuse("invalid bulk length");
  current_bytes_ += *bulk_left_ + sizeof(std::string);
  if (!skipping_)
    current_.items.emplace_back();
}

/// Returns whether the bulk string is complete.
bool resp_reader::take_bulk() {
  std::size_t& left = *bulk_left_;
  const std::string_view arrived = std::string_view{buffer_}.substr(offset_, left);
  if (!skipping_)
    current_.items.back() += arrived;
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
