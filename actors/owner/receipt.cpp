#include "actors/owner/receipt.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"
#include "messages/stored/receipt.hpp"

namespace keyward {
namespace {

/// A larger value is left out, or every refused write to a large key would store it again. The
/// repeat of an applied write carries the value itself, and that of a refused one gets the present
/// value.
constexpr std::size_t max_kept_bytes = 1024;

} // namespace

row make_receipt(const request& asked, const reply& given, wall_time now) {
  receipt kept{given.outcome, given.replaced, std::nullopt};
  if (given.held.size() <= max_kept_bytes)
    kept.held = given.held;
  return {receipt_key(asked.key, asked.id),
          entry{entry_kind::receipt, given.version, now, blob{to_bytes(kept)}, {}}};
}

reply reply_from_receipt(const entry& kept, const request& asked,
                         const std::function<reply()>& read_key) {
  const auto [outcome, replaced, held] = from_bytes<receipt>(kept.content.view());
  reply first{.held = held.value_or(asked.next), .version = kept.version};
  if (!held && outcome != outcome::applied)
    first = read_key();
  first.outcome = outcome;
  first.replaced = replaced;
  return first;
}

std::optional<reply> find_receipt(const store& in, partition_id partition, const request& asked) {
  const auto found = in.find(partition, receipt_key(asked.key, asked.id));
  if (!found)
    return std::nullopt;
  return reply_from_receipt(*found, asked, [&] { return read_stored(in, partition, asked.key); });
}

} // namespace keyward
