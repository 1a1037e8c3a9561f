#include "node/peers/cluster_view.hpp"

#include "messages/stored/entry_key.hpp"
#include "messages/text/words.hpp"
#include "node/net/log.hpp"

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_complaints = 64;
constexpr std::size_t max_dial_failures = 1024;
/// Longer than the longest wait between dials, so a complaint lasts as long as its cause.
constexpr auto complaint_lifetime = 5s;
constexpr auto reconnect_grace = 1s;

void log_changes(const std::optional<roster>& before, const roster& after) {
  if (!before) {
    log().info("in cluster {}, which has {} member{}", to_string(after.cluster),
               after.members.size(), after.members.size() == 1 ? "" : "s");
    return;
  }
  if (after.level != before->level)
    log().info("every member is upgraded, and the cluster is at level {}", number_of(after.level));
  for (const member& now : after.members) {
    const member* was = before->find(now.id);
    if (was == nullptr || was->state != now.state)
      log().info("member {} at {} {}", to_string(now.id), now.peer_address,
                 now.state == member_state::joining   ? "is joining"
                 : now.state == member_state::leaving ? "is leaving"
                                                      : "has joined");
    else if (was->peer_address != now.peer_address)
      log().info("member {} has moved to {}", to_string(now.id), now.peer_address);
    if (was != nullptr && was->zone != now.zone)
      log().info("member {} is now in the zone {}", to_string(now.id), quote(now.zone));
  }
  if (before->rules && after.rules)
    for (const std::string& name : differences(before->rules->in_force, after.rules->in_force))
      log().info("the rules of the namespace {} have changed", quote(shown_name(name)));
  for (const member& was : before->members)
    if (after.find(was.id) == nullptr)
      log().info("member {} has left", to_string(was.id));
}

} // namespace

cluster_view::cluster_view(membership initial, data_directory& directory,
                           std::function<void(const std::exception&)> on_failure)
    : membership_{std::move(initial)}, directory_{directory}, on_failure_{std::move(on_failure)} {
  save_if_changed();
}

bool cluster_view::has_failed() const {
  const std::scoped_lock lock{mutex_};
  return failed_;
}

std::optional<hello> cluster_view::greeting() const {
  const std::scoped_lock lock{mutex_};
  return failed_ ? std::nullopt : std::optional{membership_.greeting()};
}

std::optional<roster> cluster_view::roster() const {
  const std::scoped_lock lock{mutex_};
  return logged_;
}

std::set<std::string> cluster_view::addresses_to_dial() const {
  const std::scoped_lock lock{mutex_};
  return failed_ ? std::set<std::string>{} : membership_.addresses_to_dial();
}

std::vector<amendment> cluster_view::take_amendments() {
  const std::scoped_lock lock{mutex_};
  return membership_.take_amendments();
}

cluster_snapshot cluster_view::snapshot() const {
  const std::scoped_lock lock{mutex_};
  const hello ours = membership_.greeting();
  cluster_snapshot taken{ours.sender, membership_.roster(),  ours.state == join_state::applying,
                         up_,         membership_.awaited(), {}};
  if (taken.roster) {
    for (member& each : taken.roster->members) {
      // Placement goes by the zone that is listed.
      const std::string zone = each.zone;
      each = membership_.locate(each);
      each.zone = zone;
    }
  }
  taken.differing = membership_.members_that_differ();
  for (const auto& [address, complaint] : complaints_)
    taken.complaints.emplace(address, complaint.first);
  taken.dial_failures = dial_failures_;
  if (!taken.roster && !taken.applying)
    taken.obstacle_to_founding = membership_.obstacle_to_founding();
  return taken;
}

bool cluster_view::is_members_address(const std::string& address) const {
  const std::scoped_lock lock{mutex_};
  const std::optional<keyward::roster> known = membership_.greeting().roster;
  return known && std::ranges::count(known->members, address, &member::peer_address) > 0;
}

std::size_t cluster_view::member_count() const {
  const std::scoped_lock lock{mutex_};
  return membership_.roster() ? membership_.roster()->members.size() : 0;
}

bool cluster_view::may_stay_linked(member_id peer) const {
  const std::scoped_lock lock{mutex_};
  return membership_.may_stay_linked(peer);
}

bool cluster_view::may_link(const hello& theirs) const {
  const std::scoped_lock lock{mutex_};
  return !failed_ && membership_.may_link(theirs);
}

bool cluster_view::is_duplicate(const hello& theirs) const {
  const std::scoped_lock lock{mutex_};
  return membership_.is_duplicate(theirs);
}

std::string cluster_view::name_to_look_up() const {
  const std::scoped_lock lock{mutex_};
  return membership_.name_to_look_up();
}

void cluster_view::note_addresses(const std::vector<std::string>& addresses,
                                  std::size_t of_one_family) {
  const std::scoped_lock lock{mutex_};
  membership_.note_addresses(addresses, of_one_family);
  save_or_fail();
  // By the next look-up, the addresses from this one have been asked.
  const auto obstacle = snapshot().obstacle_to_founding;
  if (obstacle && std::exchange(last_obstacle_, obstacle) == obstacle &&
      std::exchange(logged_obstacle_, obstacle) != obstacle)
    log().warn("the cluster has not formed: {}", *obstacle);
}

void cluster_view::meet(const hello& theirs, const std::string& dialled) {
  const std::scoped_lock lock{mutex_};
  const auto objection = membership_.meet(theirs, dialled);
  save_or_fail();
  if (!membership_.duplicate_address().empty())
    yield_to_duplicate("it answers at " + membership_.duplicate_address());
  else if (objection)
    complain(theirs.sender.peer_address, *objection);
}

void cluster_view::learn(const keyward::roster& later) {
  const std::scoped_lock lock{mutex_};
  membership_.learn(later);
  save_or_fail();
}

void cluster_view::complain(const std::string& address, const std::string& cause) {
  const std::scoped_lock lock{mutex_};
  if (complaints_.size() >= max_complaints && !complaints_.contains(address))
    return;
  if (std::exchange(complaints_[address], {cause, clock::now()}).first != cause)
    log().warn("refusing the node at {}: {}", quote(address), cause);
}

void cluster_view::yield_to_duplicate(const std::string& evidence) {
  const std::scoped_lock lock{mutex_};
  fail({errc::in_use, fmt::format("member {} is already running: {}. This data directory is a copy "
                                  "of a live node's; to add a node, start it with an empty one",
                                  to_string(membership_.greeting().sender.id), evidence)});
}

void cluster_view::link_begun(const hello& theirs) {
  const std::scoped_lock lock{mutex_};
  membership_.link_made(theirs);
}

void cluster_view::link_up(member_id peer) {
  const std::scoped_lock lock{mutex_};
  lost_at_.erase(peer);
  if (up_.insert(peer).second)
    log().info("member {} is up", to_string(peer));
}

void cluster_view::link_lost(member_id peer) {
  const std::scoped_lock lock{mutex_};
  membership_.link_lost(peer);
  if (up_.contains(peer))
    lost_at_.emplace(peer, clock::now());
}

void cluster_view::note_reached(const std::string& address) {
  const std::scoped_lock lock{mutex_};
  dial_failures_.erase(address);
}

void cluster_view::note_refused(const std::string& address, const std::string& cause) {
  const std::scoped_lock lock{mutex_};
  if (dial_failures_.size() >= max_dial_failures)
    dial_failures_.clear();
  if (std::exchange(dial_failures_[address], cause) != cause)
    log().info("cannot reach {}: {}", quote(address), cause);
  declare_down_if([&](member_id peer, clock::time_point /*lost*/) {
    const member* listed = membership_.roster()->find(peer);
    return listed == nullptr || membership_.locate(*listed).peer_address == address;
  });
}

void cluster_view::tick() {
  const std::scoped_lock lock{mutex_};
  const auto now = clock::now();
  declare_down_if([&](member_id /*peer*/, auto lost) { return now - lost > reconnect_grace; });
  std::erase_if(complaints_,
                [&](const auto& each) { return now - each.second.second > complaint_lifetime; });
}

void cluster_view::declare_down_if(
    const std::function<bool(member_id, clock::time_point)>& condition) {
  std::erase_if(lost_at_, [&](const auto& each) {
    if (!condition(each.first, each.second))
      return false;
    up_.erase(each.first);
    if (membership_.roster()->find(each.first) != nullptr)
      log().info("member {} is down", to_string(each.first));
    return true;
  });
}

void cluster_view::save_if_changed() {
  const auto& latest = membership_.roster();
  if (failed_ || !latest || (logged_ && !latest->supersedes(*logged_)))
    return;
  // A node that was never saved as a member could come back as new, and found a second cluster.
  if (logged_)
    saver_.save(*latest);
  else if (latest != directory_.identity().roster)
    directory_.save(*latest);
  if (!logged_ && latest->replicas != membership_.replicas_asked())
    log().warn("the cluster keeps {} replicas of each key, as it was founded to; the setting of {} "
               "has no effect",
               latest->replicas, membership_.replicas_asked());
  log_changes(std::exchange(logged_, latest), *latest);
}

void cluster_view::save_or_fail() {
  try {
    save_if_changed();
  } catch (const error& cause) {
    return fail(cause);
  }
  if (membership_.removed())
    fail({errc::closed, "this node has been removed from its cluster, and takes no more requests"});
  if (const auto level = membership_.level_missed())
    fail({errc::invalid_input,
          fmt::format(
              "this node's cluster is at level {}, for which keyward {} is too old; upgrade it",
              number_of(*level), this_program().version)});
}

void cluster_view::fail(const error& cause) {
  if (!std::exchange(failed_, true))
    on_failure_(cause);
}

} // namespace keyward
