// What the router answers from this node's own copy, with no word from the owner.

#include "actors/routing/router.hpp"

#include "actors/owner/read_completion.hpp"
#include "actors/owner/receipt.hpp"
#include "actors/replication/stored_entries.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

/// Of a collection, by a read on the shard's thread.
constexpr std::uint64_t max_walked_bytes = std::uint64_t{1} << 20U;

} // namespace

bool router::answer_locally(call& routed) {
  if (auto found = answer_from_copy(routed, false)) {
    finish(routed, std::move(*found));
    return true;
  }
  auto first = parts_->provisional.find_receipt(routed.partition, routed.asked);
  if (first)
    finish_once_saved(routed, *first);
  return first.has_value();
}

bool router::answer_as_last_resort(call& unanswered) {
  std::optional<reply> copy = parts_ ? answer_from_copy(unanswered, true) : std::nullopt;
  // A damaged copy is as good as none: another replica may yet answer.
  if (!copy || (copy->failure && copy->failure->code == errc::storage_failure))
    return false;
  if (unanswered.asked.what == operation::fresh_read)
    ++node_.freshness.unconfirmed_reads;
  finish(unanswered, std::move(*copy));
  return true;
}

std::optional<reply> router::read_copy(const call& asking, bool last_resort) const {
  auto copy = parts_->provisional.read(asking.partition, asking.asked.key);
  const bool provisional = copy.has_value();
  if (!provisional)
    copy = parts_->partitions.read(asking.partition, asking.asked.key, last_resort);
  if (!copy)
    return std::nullopt;
  const replica& local = parts_->partitions.at(asking.partition);
  // An owner whose disk fails could not remove what is due.
  const bool is_final = last_resort || provisional || (context_.disk_failure && local.owns());
  const std::optional<lifespan> lasts = copy->lifespan;
  auto shown = node_.clock.view(std::move(*copy), is_final);
  if (lasts && shown && shown->held.empty() && !provisional && local.decides_expiry())
    node_.clock.set_floor(asking.partition, lasts->expires);
  return shown;
}

std::optional<reply> router::answer_from_copy(const call& asking, bool last_resort) const {
  const request& asked = asking.asked;
  if (asked.what == operation::recent_read || (asked.what == operation::fresh_read && last_resort))
    return completed(read_copy(asking, last_resort), asking, last_resort);
  if (asked.what != operation::load || !asking.is_local())
    return std::nullopt;
  auto found = read_copy(asking, last_resort);
  const bool will_do = found && !found->held.empty() &&
                       (last_resort || !needs_refresh(asked, *found, context_.clock()));
  return will_do ? completed(std::move(found), asking, last_resort) : std::nullopt;
}

/// An extra copy of a header is no answer to a request that needs the nodes.
std::optional<reply> router::completed(std::optional<reply> copy, const call& asking,
                                       bool last_resort) const try {
  if (!copy || !is_header(copy->held.view()))
    return copy;
  // A coordinator can take its time, and a shard cannot.
  if (!last_resort && bytes_outside(copy->held.view()) > max_walked_bytes &&
      (asking.asked.extent != extent::few_elements || asking.asked.needs_whole_value()))
    return std::nullopt;
  const entry_key& key = asking.asked.key;
  const node_reader nodes = parts_->partitions.has_stored(asking.partition, key, copy->version)
                                ? nodes_in(context_.store, asking.partition, copy->version)
                                : [](std::string_view /*any*/) { return blob{}; };
  complete_reply(*copy, asking.asked, nodes, node_.rules.of(namespace_of(key.stored)),
                 context_.clock());
  return copy;
} catch (const error& cause) {
  return cause.code() == errc::too_big ? std::optional{failed(cause.code(), cause.what())}
                                       : std::nullopt;
}

/// What the store has is committed, so even a node that is cut off can answer a repeat from it.
std::optional<reply> router::committed_receipt(const call& repeat) const {
  if ((repeat.asked.what != operation::write && repeat.asked.what != operation::edit) ||
      repeat.asked.id.empty() || repeat.asked.transaction ||
      !parts_->partitions.read(repeat.partition, repeat.asked.key, true))
    return std::nullopt;
  try {
    return find_receipt(context_.store, repeat.partition, repeat.asked);
  } catch (const error& cause) {
    return failed(cause.code(), cause.what());
  }
}

/// Keeps this node from showing anything older than what the owner has told a client through it.
void router::note_shown(const call& answered, const answer& told) const {
  const auto note_without_value = [&] {
    parts_->partitions.note(answered.partition, answered.asked, {{}, told.as_of, false});
  };
  if (answered.asked.transaction)
    return note_without_value();
  switch (answered.asked.what) {
    case operation::recent_read:
    case operation::fresh_read:
    case operation::latest_read:
    case operation::load:
    case operation::write:
    case operation::edit:
    case operation::merge:
    case operation::fill:
    case operation::invalidate:
      return parts_->partitions.note(answered.partition, answered.asked, told);
    case operation::list: return note_without_value();
    default: return;
  }
}

} // namespace keyward
