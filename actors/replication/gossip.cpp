#include "actors/replication/gossip.hpp"

namespace keyward {

void gossip::receive(member_id from, const digest& message) {
  if (replica_.keeps_rows())
    interests_[from] = {message.reached, context_.now + gossip_period + 1};
}

std::uint64_t gossip::receive(member_id from, const news& message) {
  const log_index before = reached();
  if (replica_.keeps_rows())
    replica_.receive(from, message);
  else
    copies_.follow(message);
  if (reached() == before)
    return 0;
  // Waiting for the disk keeps a replica from asking for more than it can store.
  if (needed())
    context_.out.send_once_saved(from, partition_, digest{reached()});
  return reached() - before;
}

void gossip::start_round(const std::vector<member_id>& peers) {
  if (peers.empty() || !needed())
    return;
  const auto source = std::ranges::find_first_of(peers, replica_.likely_holders());
  if (source != peers.end())
    context_.out.send_once_saved(*source, partition_, digest{reached()});
}

void gossip::flush() {
  const replica_log& log = replica_.log();
  std::erase_if(interests_, [&](const auto& kept) {
    const auto& [peer, wanted] = kept;
    if (wanted.expires_at < context_.now)
      return true;
    if (wanted.reached >= log.committed().index)
      return false;
    if (wanted.reached < log.base().index)
      context_.out.send(peer, partition_, gap{replica_.epoch(), log.base()});
    else
      context_.out.send(peer, partition_,
                        news{replica_.epoch(), log.position(wanted.reached),
                             log.slice(wanted.reached, log.committed().index)});
    return true;
  });
}

bool gossip::needed() const {
  if (!replica_.keeps_rows())
    return !copies_.empty();
  // The owner says nothing more to a replica that it has removed.
  return replica_.owner() == member_id::nobody || (!replica_.is_placed() && !replica_.owns());
}

log_index gossip::reached() const {
  return replica_.keeps_rows() ? replica_.log().committed().index : copies_.followed();
}

} // namespace keyward
