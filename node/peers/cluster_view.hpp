#pragma once

#include <keyward/error.hpp>

#include "actors/cluster/membership.hpp"
#include "node/peers/roster_saver.hpp"

#include <mutex>

namespace keyward {

/// What a node knows of its cluster at one moment.
struct cluster_snapshot {
  member self;
  /// With each member where it was last seen, and the program that it ran there.
  std::optional<keyward::roster> roster;
  bool applying = false;
  std::set<member_id> up;
  std::vector<std::string> awaited;
  /// Why the nodes at these addresses have lately been refused.
  std::map<std::string, std::string> complaints;
  /// Why the last calls to these addresses did not connect.
  std::map<std::string, std::string> dial_failures{};
  std::optional<std::string> obstacle_to_founding{};
  /// See `membership::members_that_differ`.
  std::map<member_id, std::vector<std::string>> differing{};
};

/// A node's `membership`, kept on disk, logged, and safe to use from any thread.
class cluster_view {
public:
  /// `on_failure` hears if the node must stop: it has been removed (`errc::closed`), it is a copy
  /// of a running node (`errc::in_use`), it is too old for its cluster, or its first roster cannot
  /// be saved.
  cluster_view(membership initial, data_directory& directory,
               std::function<void(const std::exception&)> on_failure);

  /// Whether the node must stop. It then has no greeting.
  [[nodiscard]] bool has_failed() const;
  [[nodiscard]] std::optional<hello> greeting() const;
  [[nodiscard]] std::optional<keyward::roster> roster() const;
  [[nodiscard]] std::set<std::string> addresses_to_dial() const;
  [[nodiscard]] std::vector<amendment> take_amendments();
  [[nodiscard]] cluster_snapshot snapshot() const;
  [[nodiscard]] bool is_members_address(const std::string& address) const;
  [[nodiscard]] std::size_t member_count() const;
  [[nodiscard]] bool may_link(const hello& theirs) const;
  [[nodiscard]] bool may_stay_linked(member_id peer) const;
  [[nodiscard]] bool is_duplicate(const hello& theirs) const;

  [[nodiscard]] std::string name_to_look_up() const;
  void note_addresses(const std::vector<std::string>& addresses, std::size_t of_one_family);

  void meet(const hello& theirs, const std::string& dialled);
  void learn(const keyward::roster& later);

  /// Logs why the node at `address` is no peer, unless that was the last thing said of it.
  void complain(const std::string& address, const std::string& cause);

  /// Stops the node, because another process runs as the same member.
  void yield_to_duplicate(const std::string& evidence);

  void link_begun(const hello& theirs);
  void link_up(member_id peer);
  void link_lost(member_id peer);

  /// A member whose link is lost is called down only once its address has refused a connection, or
  /// a while has passed: a node that wakes from a pause finds all its links closed.
  void note_refused(const std::string& address, const std::string& cause);
  void note_reached(const std::string& address);
  void tick();

private:
  using clock = std::chrono::steady_clock;

  void save_if_changed();
  void save_or_fail();
  void declare_down_if(const std::function<bool(member_id, clock::time_point)>& condition);
  void fail(const error& cause);

  /// Recursive, so that the public functions can call each other.
  mutable std::recursive_mutex mutex_;
  membership membership_;
  data_directory& directory_;
  std::function<void(const std::exception&)> on_failure_;
  bool failed_ = false;
  /// The last that was saved, or given to the saver.
  std::optional<keyward::roster> logged_;
  std::optional<std::string> last_obstacle_;
  std::optional<std::string> logged_obstacle_;
  std::map<std::string, std::string> dial_failures_;
  std::set<member_id> up_;
  std::map<member_id, clock::time_point> lost_at_;
  std::map<std::string, std::pair<std::string, clock::time_point>> complaints_;
  roster_saver saver_{directory_};
};

} // namespace keyward
