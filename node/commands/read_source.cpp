#include "node/commands/read_source.hpp"

#include "actors/engine/engine.hpp"

namespace keyward {

read_mode read_mode_of(std::string_view key, const command_target& target) {
  if (target.client.reads_are_recent)
    return read_mode::recent;
  const node_state& node = target.node().engine.local();
  const read_mode chosen = node.rules.of(namespace_of(key)).reads;
  return chosen == read_mode::fresh && node.level() < level_2 ? read_mode::recent : chosen;
}

read_source source_of(std::string_view key, const command_target& target) {
  const read_mode mode = read_mode_of(key, target);
  if (mode == read_mode::recent)
    return read_source::store;
  const node_state& node = target.node().engine.local();
  const std::uint64_t hash = hash_of(key);
  const partition_id partition = partition_of(key, hash, node.partitions());
  if (node.freshness.is_confirmed(partition, target.command_came_by))
    return node.freshness.may_have_intent(hash) ? read_source::owner : read_source::store;
  const freshness::remedy remedy = node.freshness.remedy_for(partition);
  if (remedy == freshness::remedy::none_while_cut_off && mode == read_mode::fresh)
    return read_source::unconfirmed_store;
  return remedy == freshness::remedy::probe && node.level() >= level_2
             ? read_source::store_after_probe
             : read_source::owner;
}

operation operation_for(read_mode mode) noexcept {
  return mode == read_mode::fresh    ? operation::fresh_read
         : mode == read_mode::latest ? operation::latest_read
                                     : operation::recent_read;
}

} // namespace keyward
