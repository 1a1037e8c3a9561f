#include "node/program/from_redis/redis_reply.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_reply_line_bytes = std::size_t{64} << 10U;
/// No collection in Redis has more, even with a value for each.
constexpr std::int64_t max_announced_items = std::int64_t{1} << 34U;

/// -1 stands for a null.
std::int64_t announced_size(std::string_view line) {
  const auto size = parse_integer<std::int64_t>(line.substr(1));
  if (!size || *size < -1)
    refuse_redis_reply();
  return *size;
}

} // namespace

void refuse_redis_reply() {
  throw error{errc::invalid_input, "the server in --from-redis does not answer as Redis does"};
}

const std::string& redis_reply::text() const {
  if (is != form::items || items.size() != 1)
    refuse_redis_reply();
  return items[0];
}

std::int64_t redis_reply::number() const {
  const auto parsed = parse_integer<std::int64_t>(text());
  if (!parsed)
    refuse_redis_reply();
  return *parsed;
}

redis_reply redis_reply_reader::next(std::size_t longest) {
  using enum redis_reply::form;
  redis_reply found;
  std::size_t bytes = 0;
  bool is_first = true;
  for (std::int64_t left = 1; left > 0; --left, is_first = false) {
    std::string item = take_line();
    const char type = item.empty() ? '\0' : item[0];
    if (type == '*' || type == '$') {
      const std::int64_t size = announced_size(item);
      if (size < 0 && is_first)
        return {null};
      if (size < 0 || (type == '*' && size > max_announced_items - left))
        refuse_redis_reply();
      if (type == '*') {
        left += size;
        continue;
      }
      item = take_string(static_cast<std::uint64_t>(size), found.is == items ? longest + 1 : 0);
    } else if (type == '-' && is_first) {
      return {refusal, {item.substr(1)}};
    } else if (type == '+' || type == ':') {
      item.erase(0, 1);
    } else {
      refuse_redis_reply();
    }
    if (found.is != items)
      continue;
    bytes += item.size() + sizeof(std::string);
    if (bytes > max_redis_reply_bytes)
      found = {too_large};
    else
      found.items.push_back(std::move(item));
  }
  return found;
}

std::string_view redis_reply_reader::take_some(std::uint64_t at_most) {
  if (unread_.empty())
    unread_ = receive_();
  const std::string_view taken = unread_.substr(0, at_most);
  unread_.remove_prefix(taken.size());
  return taken;
}

std::string redis_reply_reader::take_line() {
  std::string line;
  while (!line.ends_with('\n')) {
    if (line.size() > max_reply_line_bytes)
      refuse_redis_reply();
    if (unread_.empty())
      unread_ = receive_();
    line += take_some(std::min(unread_.find('\n'), unread_.size()) + 1);
  }
  if (!line.ends_with("\r\n"))
    refuse_redis_reply();
  line.resize(line.size() - 2);
  return line;
}

std::string redis_reply_reader::take_string(std::uint64_t size, std::size_t kept) {
  std::string text;
  text.reserve(std::min<std::uint64_t>(size, kept));
  while (size > 0) {
    const std::string_view part = take_some(size);
    text += part.substr(0, kept - text.size());
    size -= part.size();
  }
  if (!take_line().empty())
    refuse_redis_reply();
  return text;
}

} // namespace keyward
