#include "node/program/from_redis/key_reading.hpp"

namespace keyward {
namespace {

constexpr std::uint64_t page_bytes = std::uint64_t{1} << 20U;
constexpr std::uint64_t max_page_elements = 1000;

/// How many elements are likely to fill a page, if `elements` came to `size` bytes.
std::uint64_t page_length(std::uint64_t elements, std::uint64_t size) {
  const std::uint64_t each = size / std::max<std::uint64_t>(elements, 1) + 1;
  return std::clamp<std::uint64_t>(page_bytes / each, 1, max_page_elements);
}

/// Adds the deadline to what has been read of a key, unless the key has gone since.
key_content with_deadline(const redis_source& from, const redis_reply& reply, key_content read) {
  constexpr std::int64_t no_such_key = -2;
  if (auto trouble = trouble_in(reply))
    return {std::move(trouble)};
  const std::int64_t said = reply.number();
  if (said == no_such_key)
    return {key_trouble{obstacle::gone}};
  // It was not there for the read, and now is again.
  if (!read.text && (!read.pieces || read.pieces->count() == 0))
    return {key_has_changed()};
  if (said >= 0)
    read.expires = from.to_deadline(said);
  return read;
}

/// Where the reading of a collection stands.
class page_reader {
public:
  page_reader(redis_source& from, const key_shape& shape)
      : from_{from}, shape_{shape}, length_{page_length(shape.elements, shape.estimated_bytes)} {}

  [[nodiscard]] bool at_end() const noexcept { return at_end_; }

  [[nodiscard]] std::optional<key_trouble> read_into(collection_pieces& pieces) {
    ask();
    redis_reply page = from_.receive();
    if (auto trouble = trouble_in(page))
      return trouble;
    if (page.is == redis_reply::form::too_large) {
      if (std::exchange(length_, 1) > 1)
        return std::nullopt;
      return key_trouble{obstacle::too_large, "its elements are too large to read"};
    }
    std::span<std::string> items = page.items;
    if (shape_.type == collection_type::list) {
      index_ += items.size();
      at_end_ = items.size() < length_;
    } else {
      if (items.empty())
        refuse_redis_reply();
      cursor_ = items[0];
      at_end_ = cursor_ == "0";
      items = items.subspan(1);
    }
    std::uint64_t size = 0;
    for (const std::string& each : items)
      size += each.size();
    // It grows by steps, since a few small elements say little about the next.
    length_ = std::min(2 * length_, page_length(length_, size));
    return pieces.add(items);
  }

private:
  void ask() {
    using enum collection_type;
    if (shape_.type == list)
      return from_.ask(
          {"LRANGE", shape_.key, std::to_string(index_), std::to_string(index_ + length_ - 1)});
    const char* scan = shape_.type == hash ? "HSCAN" : shape_.type == set ? "SSCAN" : "ZSCAN";
    from_.ask({scan, shape_.key, cursor_, "COUNT", std::to_string(length_)});
  }

  redis_source& from_;
  const key_shape& shape_;
  std::uint64_t length_;
  std::string cursor_ = "0";
  std::uint64_t index_ = 0;
  bool at_end_ = false;
};

key_content read_watched(redis_source& from, const key_shape& shape) {
  from.ask({"WATCH", shape.key});
  if (auto trouble = trouble_in(from.receive()))
    return {std::move(trouble)};
  key_content read;
  read.pieces.emplace(shape.type);
  for (page_reader pages{from, shape}; !pages.at_end() && !read.trouble;)
    read.trouble = pages.read_into(*read.pieces);

  // An empty transaction ends the watch, and fails if the key has changed.
  from.ask_deadline(shape.key);
  from.ask({"MULTI"});
  from.ask({"EXEC"});
  const redis_reply deadline = from.receive();
  const redis_reply begun = from.receive();
  const redis_reply ended = from.receive();
  for (const redis_reply* each : {&begun, &ended})
    if (each->is_refusal())
      throw error{errc::denied, "Redis refuses the empty transaction that shows whether a key "
                                "has changed: " +
                                    quote(each->items[0])};
  if (read.trouble)
    return {std::move(read.trouble)};
  read.is_inexact = ended.is == redis_reply::form::null;
  return with_deadline(from, deadline, std::move(read));
}

} // namespace

bool is_read_at_once(const key_shape& shape) {
  return shape.type == collection_type::none ||
         (shape.elements <= max_page_elements && shape.estimated_bytes <= page_bytes);
}

void ask_whole(redis_source& from, const key_shape& shape) {
  switch (shape.type) {
    case collection_type::none: from.ask({"GET", shape.key}); break;
    case collection_type::hash: from.ask({"HGETALL", shape.key}); break;
    case collection_type::set: from.ask({"SMEMBERS", shape.key}); break;
    case collection_type::list: from.ask({"LRANGE", shape.key, "0", "-1"}); break;
    case collection_type::sorted_set:
      from.ask({"ZRANGE", shape.key, "0", "-1", "WITHSCORES"});
      break;
  }
  from.ask_deadline(shape.key);
}

key_content receive_whole(redis_source& from, const key_shape& shape) {
  redis_reply held = from.receive();
  const redis_reply deadline = from.receive();
  if (auto trouble = trouble_in(held))
    return {std::move(trouble)};
  // It is not as the survey found it.
  if (held.is == redis_reply::form::too_large)
    return {key_has_changed()};
  key_content read;
  if (shape.type != collection_type::none) {
    if (auto trouble = read.pieces.emplace(shape.type).add(held.items))
      return {std::move(trouble)};
  } else if (held.is != redis_reply::form::null) {
    if (held.text().size() > max_value_bytes)
      return {string_too_large()};
    read.text = std::move(held.items[0]);
  }
  return with_deadline(from, deadline, std::move(read));
}

key_content read_in_pages(redis_source& from, const key_shape& shape, bool is_last_try) {
  // A list's pages go by position, so a pop between two of them would pass over an element.
  const bool is_list = shape.type == collection_type::list;
  if (is_last_try && is_list &&
      shape.estimated_bytes + shape.elements * sizeof(std::string) <= max_redis_reply_bytes / 2) {
    ask_whole(from, shape);
    key_content whole = receive_whole(from, shape);
    if (!whole.trouble || whole.trouble->kind != obstacle::changed)
      return whole;
  }
  key_content read = read_watched(from, shape);
  if (read.is_inexact && (is_list || !is_last_try))
    return {key_has_changed()};
  return read;
}

} // namespace keyward
