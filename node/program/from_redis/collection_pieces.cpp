#include "node/program/from_redis/collection_pieces.hpp"

#include "messages/stored/collection_rows.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/values/encoding.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t full_piece_bytes = std::size_t{512} << 10U;
/// What an element counts for in a piece beside its text. A scan's elements come in no order, so
/// each may rewrite rows of its own, and a piece must stay far below what one write may store.
constexpr std::size_t piece_element_overhead = 128;
/// The least that a node adds to an element's text.
constexpr std::size_t stored_element_overhead = 2;

value score_in(const std::string& text) {
  const std::optional<double> score = parse_lenient_double(text);
  if (!score)
    refuse_redis_reply();
  return *score;
}

} // namespace

std::optional<key_trouble> collection_pieces::add(std::span<std::string> items) {
  using enum collection_type;
  const std::size_t stride = type_ == hash || type_ == sorted_set ? 2 : 1;
  if (items.size() % stride != 0)
    refuse_redis_reply();
  for (std::size_t i = 0; i < items.size(); i += stride) {
    const std::size_t size = items[i].size() + (type_ == hash         ? items[i + 1].size()
                                                : type_ == sorted_set ? score_bytes
                                                                      : 0);
    if (size > max_element_bytes)
      return key_trouble{obstacle::too_large,
                         fmt::format("one of its elements is over {} bytes", max_element_bytes)};
    // A node keeps a sorted set's elements twice: by member, and by score.
    stored_bytes_ += (size + stored_element_overhead) * (type_ == sorted_set ? 2 : 1);
    if (stored_bytes_ > max_collection_bytes)
      return key_trouble{obstacle::too_large,
                         fmt::format("it is over {} MiB", max_collection_bytes >> 20U)};

    if (open_bytes_ > 0 && open_bytes_ + size > full_piece_bytes) {
      if (!spool_)
        spool_.emplace();
      spool_->append(encode(close_piece()));
      ++spooled_;
    }
    open_bytes_ += size + piece_element_overhead;
    if (type_ == list)
      open_list_.emplace_back(std::move(items[i]));
    else if (type_ == set)
      open_members_.try_emplace(std::move(items[i]));
    else
      open_members_.insert_or_assign(std::move(items[i]), type_ == hash
                                                              ? value(std::move(items[i + 1]))
                                                              : score_in(items[i + 1]));
  }
  return std::nullopt;
}

bool collection_pieces::is_small() const noexcept {
  return spooled_ == 0 && open_bytes_ <= 2 * full_piece_bytes;
}

value collection_pieces::take() {
  return taken_++ < spooled_ ? decode(spool_->next()) : close_piece();
}

value collection_pieces::close_piece() {
  std::string tag = fmt::format("redis/{}", name_of(type_));
  open_bytes_ = 0;
  if (type_ == collection_type::list)
    return make_tagged(std::move(tag), std::exchange(open_list_, {}));
  const std::map<std::string, value> members = std::exchange(open_members_, {});
  if (type_ != collection_type::set)
    return make_tagged(std::move(tag), make_map({members.begin(), members.end()}));
  array names;
  names.reserve(members.size());
  for (const auto& each : members)
    names.emplace_back(each.first);
  return make_tagged(std::move(tag), make_set(std::move(names)));
}

} // namespace keyward
