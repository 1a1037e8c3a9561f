#include "node/peers/cluster_view.hpp"

#include "messages/text/words.hpp"
#include "node/log.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_remembered_complaints = 256;

} // namespace

cluster_view::cluster_view(membership initial, data_directory& directory,
                           std::function<void(const roster&)> joined)
    : membership_{std::move(initial)}, directory_{directory}, joined_{std::move(joined)} {
  save_if_changed();
}

hello cluster_view::greeting() const {
  const std::scoped_lock lock{mutex_};
  return membership_.greeting();
}

std::map<std::string, member_id> cluster_view::addresses() const {
  const std::scoped_lock lock{mutex_};
  return membership_.addresses();
}

cluster_snapshot cluster_view::snapshot() const {
  const std::scoped_lock lock{mutex_};
  return {membership_.greeting().sender, membership_.roster(), linked_, membership_.awaited()};
}

bool cluster_view::has_peers() const {
  const std::scoped_lock lock{mutex_};
  const auto& known = membership_.roster();
  return !known || known->members.size() > 1;
}

bool cluster_view::meet(const hello& theirs, const std::string& dialled) {
  std::unique_lock lock{mutex_};
  const auto objection = membership_.meet(theirs, dialled);
  save_if_changed();
  const bool peer = membership_.is_peer(theirs);
  lock.unlock();
  if (objection)
    complain(theirs.sender.peer_address, *objection);
  return peer;
}

void cluster_view::complain(const std::string& address, const std::string& cause) {
  const std::scoped_lock lock{mutex_};
  if (complaints_.size() >= max_remembered_complaints)
    complaints_.clear();
  if (std::exchange(complaints_[address], cause) != cause)
    log().warn("cannot work with {}: {}", quote(address), cause);
}

void cluster_view::set_linked(member_id peer, bool linked) {
  const std::scoped_lock lock{mutex_};
  if (linked && linked_.insert(peer).second)
    log().info("member {} is up", to_string(peer));
  if (!linked && linked_.erase(peer) > 0)
    log().info("member {} is down", to_string(peer));
}

void cluster_view::save_if_changed() {
  const auto& latest = membership_.roster();
  if (!latest)
    return;
  if (latest != directory_.identity().roster)
    directory_.save(*latest);
  if (const auto announce = std::exchange(joined_, nullptr)) {
    log().info("in cluster {}, which has {} member{}", to_string(latest->cluster),
               latest->members.size(), latest->members.size() == 1 ? "" : "s");
    announce(*latest);
  }
}

} // namespace keyward
