#include "storage/lmdb/row_overlay.hpp"

#include "messages/stored/entry_key.hpp"

#include <algorithm>
#include <cstring>

namespace keyward {
namespace {

constexpr std::size_t ordered_key_bytes = 48;

/// The key and the entry follow it.
struct row_prefix {
  std::uint16_t key_bytes = 0;
  /// After the entry, for it to grow into.
  std::uint16_t spare_bytes = 0;
};

row_prefix prefix_at(const char* row) noexcept {
  row_prefix found;
  std::memcpy(&found, row, sizeof found);
  return found;
}

std::string_view key_at(const char* row) noexcept {
  return {row + sizeof(row_prefix), prefix_at(row).key_bytes};
}

/// Eight bytes of `key` from `offset` on, as a number that sorts as they do.
std::uint64_t abbreviate(std::string_view key, std::size_t offset) {
  std::uint64_t bytes = 0;
  key.copy(reinterpret_cast<char*>(&bytes), sizeof bytes, offset);
  return __builtin_bswap64(bytes);
}

} // namespace

row_overlay::item row_overlay::read(const slot& from) noexcept {
  const std::string_view key = key_at(from.row);
  return {key, {key.data() + key.size(), from.entry_bytes}, from.tag};
}

std::optional<std::string_view> row_overlay::find(std::string_view key, std::uint32_t tag) const {
  const slot* found = slots_.find(tag, [&](const slot& each) {
    // So that the key and the entry wait for memory together.
    constexpr std::size_t most_bytes = 768;
    prefetch_bytes(each.row, std::min(key.size() + each.entry_bytes, most_bytes));
    return key_at(each.row) == key;
  });
  return found == nullptr ? std::nullopt : std::optional{read(*found).entry};
}

void row_overlay::put(const row_view& written, std::uint32_t tag, block_pool& memory) {
  const auto& [key, held, encoded] = written;
  slot* in = slots_.find(tag, [&](const slot& each) { return key_at(each.row) == written.key; });
  const bool is_new = in == nullptr;
  if (is_new)
    in = &slots_.insert({nullptr, tag});
  // A row that is written again and again mostly keeps its size, or grows a little at a time.
  constexpr std::size_t most_spare = 1024;
  std::size_t room = is_new ? 0 : in->entry_bytes + prefix_at(in->row).spare_bytes;
  if (is_new || encoded.size() > room) {
    room = encoded.size() + (is_new ? 0 : std::min(encoded.size() / 4, most_spare));
    in->row = allocate(sizeof(row_prefix) + key.size() + room, memory);
    key.copy(in->row + sizeof(row_prefix), key.size());
  }
  const row_prefix prefix{static_cast<std::uint16_t>(key.size()),
                          static_cast<std::uint16_t>(std::min(room - encoded.size(), most_spare))};
  std::memcpy(in->row, &prefix, sizeof prefix);
  in->entry_bytes = static_cast<std::uint32_t>(
      encoded.copy(in->row + sizeof prefix + key.size(), encoded.size()));

  if (is_new && !order_.empty())
    order_.insert(key_at(in->row));
  if (held && held->lifespan) {
    deadlines_.push_back({held->lifespan->expires, in->row});
    std::ranges::push_heap(deadlines_, std::greater{}, &deadline::expires);
  } else if (held && is_transient(held->kind)) {
    (held->kind == entry_kind::receipt ? receipts_ : tombstones_)
        .push_back({held->written, in->row});
  }
}

std::vector<std::string_view> row_overlay::take_older(discard_horizon horizon) {
  std::vector<std::string_view> keys;
  const auto take = [&](std::vector<transient>& from, entry_kind kind) {
    std::erase_if(from, [&](const transient& each) {
      const bool has_served = horizon.covers(kind, each.written);
      if (has_served)
        keys.push_back(key_at(each.row));
      return has_served;
    });
  };
  take(tombstones_, entry_kind::tombstone);
  take(receipts_, entry_kind::receipt);
  return keys;
}

void row_overlay::list_tombstones(wall_time before, std::vector<std::string>& keys) const {
  for (const transient& each : tombstones_)
    if (each.written < before)
      keys.emplace_back(key_at(each.row));
}

char* row_overlay::allocate(std::size_t bytes, block_pool& memory) {
  row_bytes_ += bytes;
  if (bytes > block_pool::block_bytes / 8)
    return large_rows_.emplace_back(std::make_unique_for_overwrite<char[]>(bytes)).get();
  if (bytes > room_.size())
    room_ = {blocks_.emplace_back(memory.take()).get(), block_pool::block_bytes};
  return std::exchange(room_, room_.subspan(bytes)).data();
}

bool row_overlay::prefetch_row(std::uint32_t tag) const noexcept {
  constexpr std::size_t usual_key_bytes = 32;
  const slot* found = slots_.find(tag, [](const slot& /*any*/) { return true; });
  if (found != nullptr)
    prefetch_bytes(found->row, usual_key_bytes + found->entry_bytes);
  return found != nullptr;
}

std::size_t row_overlay::footprint() const noexcept {
  return row_bytes_ + slots_.footprint() + order_.size() * ordered_key_bytes +
         deadlines_.capacity() * sizeof(deadline) +
         (tombstones_.capacity() + receipts_.capacity()) * sizeof(transient);
}

// Keys mostly differ soon after the part that all of them share, and numbers compare far sooner.
std::vector<row_overlay::item> row_overlay::sorted() const {
  std::vector<item> all;
  all.reserve(size());
  slots_.for_each([&](const slot& each) { all.push_back(read(each)); });
  std::string_view shared = all.empty() ? std::string_view{} : all[0].key;
  for (const item& each : all)
    while (!each.key.starts_with(shared))
      shared.remove_suffix(1);

  std::vector<std::pair<std::uint64_t, const item*>> order;
  order.reserve(all.size());
  for (const item& each : all)
    order.emplace_back(abbreviate(each.key, shared.size()), &each);
  std::ranges::sort(order, [](const auto& left, const auto& right) {
    return left.first != right.first ? left.first < right.first
                                     : left.second->key < right.second->key;
  });
  std::vector<item> by_key;
  by_key.reserve(all.size());
  for (const auto& [abbreviation, each] : order)
    by_key.push_back(*each);
  return by_key;
}

std::optional<std::string_view> row_overlay::key_after(std::string_view after) const {
  if (order_.empty())
    for (const item& each : sorted())
      order_.insert(order_.end(), each.key);
  const auto found = order_.upper_bound(after);
  return found == order_.end() ? std::nullopt : std::optional{*found};
}

void row_overlay::scan_expired(wall_time now,
                               const std::function<bool(std::string_view)>& visit) const {
  if (now < first_deadline())
    return;
  // They stay listed until their rows are overwritten, but each only once.
  std::map<std::string_view, deadline> due;
  for (bool more = true; more && !deadlines_.empty() && first_deadline() <= now;) {
    std::ranges::pop_heap(deadlines_, std::greater{}, &deadline::expires);
    const deadline next = deadlines_.back();
    deadlines_.pop_back();
    if (is_current(next) && due.emplace(key_at(next.row), next).second)
      more = visit(key_at(next.row));
  }
  for (const auto& [key, each] : due) {
    deadlines_.push_back(each);
    std::ranges::push_heap(deadlines_, std::greater{}, &deadline::expires);
  }
}

bool row_overlay::is_current(const deadline& listed) const {
  const std::string_view key = key_at(listed.row);
  const std::string_view encoded = find(key, tag_of(hash_of(key))).value_or("");
  const auto lasts = encoded.empty() ? std::nullopt : from_bytes<entry_view>(encoded).lifespan;
  return lasts && lasts->expires == listed.expires;
}

} // namespace keyward
