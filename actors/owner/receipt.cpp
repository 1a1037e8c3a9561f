#include "actors/owner/receipt.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"
#include "messages/stored/receipt.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

std::optional<lifespan> lifespan_at(version as, const std::function<reply()>& read_key) try {
  const reply present = read_key();
  return present.version == as ? present.lifespan : std::nullopt;
} catch (const error&) {
  return std::nullopt;
}

reply first_reply(const receipt& kept, version as, const request& asked,
                  const std::function<reply()>& read_key) {
  reply first{.held = kept.held.value_or(asked.next), .version = as};
  if (!kept.held && kept.outcome != outcome::applied)
    first = read_key();
  // A receipt keeps no deadline, but the entry has it until the next write.
  else if (asked.what == operation::write && !asked.transaction)
    first.lifespan = lifespan_at(as, read_key);
  first.outcome = kept.outcome;
  first.replaced = kept.replaced;
  return first;
}

} // namespace

std::string receipt_key(const slot_id& of) {
  return receipt_key({}, of.slot);
}

bool uses_slot(const request& asked, cluster_level level) noexcept {
  // Only a node at level 2 gives an edit an id, and it may hear of the level first.
  return (level >= level_2 || asked.what == operation::edit) && asked.what != operation::merge &&
         slot_id::parse(asked.id);
}

row make_receipt(const task& work, const reply& given) {
  const request& asked = work.asked();
  const auto in_slot = uses_slot(asked, work.level) ? slot_id::parse(asked.id) : std::nullopt;
  receipt kept{given.outcome, given.replaced, std::nullopt};
  // Only a user repeats an id with another value.
  const bool is_echoed = in_slot && given.outcome == outcome::applied;
  // A larger value is left out, or every refused write to a large key would store it again. The
  // repeat of an applied write carries the value itself, and that of a refused one gets the present
  // value.
  if (given.held.size() <= small_receipt_bytes && !is_echoed && work.allowance.in_receipt > 0 &&
      !is_header(given.held.view()))
    kept.held = given.held;
  // Nothing else could tell a repeat what an edit gave.
  const bool keeps_results =
      given.results.size() <= std::max(small_receipt_bytes, work.allowance.in_receipt);
  const blob content{in_slot ? to_bytes(slot_receipt{in_slot->number, kept,
                                                     keeps_results ? given.results : blob{}})
                             : to_bytes(kept)};
  return {in_slot ? receipt_key(*in_slot) : receipt_key(asked.key, asked.id),
          entry{entry_kind::receipt, given.version, work.now, content, {}}};
}

reply reply_from_receipt(const entry& kept, const request& asked,
                         const std::function<reply()>& read_key) {
  return first_reply(from_bytes<receipt>(kept.content.view()), kept.version, asked, read_key);
}

std::optional<reply> find_receipt(const store& in, partition_id partition, const request& asked) {
  const auto read_key = [&] {
    reply present = read_stored(in, partition, asked.key);
    if (asked.needs_whole_value())
      present.held = whole_value(present.held, nodes_in(in, partition, present.version));
    return present;
  };
  if (const auto found = in.find(partition, receipt_key(asked.key, asked.id)))
    return reply_from_receipt(*found, asked, read_key);

  const auto in_slot = slot_id::parse(asked.id);
  const auto found = in_slot ? in.find(partition, receipt_key(*in_slot)) : std::nullopt;
  if (!found)
    return std::nullopt;
  const auto [number, kept, results] = from_bytes<slot_receipt>(found->content.view());
  if (number == in_slot->number && asked.what == operation::edit &&
      kept.outcome == outcome::applied)
    return results.empty()
               ? failed(errc::outcome_unknown, "the write's reply was too large to keep")
               : reply{.version = found->version, .results = results};
  if (number == in_slot->number)
    return first_reply(kept, found->version, asked, read_key);
  if (number < in_slot->number || asked.what == operation::merge)
    return std::nullopt;
  return failed(errc::outcome_unknown, "the sender has stopped waiting for this write, and its "
                                       "outcome is no longer kept");
}

} // namespace keyward
