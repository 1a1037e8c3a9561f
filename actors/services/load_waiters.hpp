#pragma once

#include "actors/routing/router.hpp"

#include <stop_token>

namespace keyward {

[[nodiscard]] inline bool lease_is(const reply& answered, lease_state state) noexcept {
  return answered.lease && answered.lease->state == state;
}

/// Where loads wait, on the node that their client came through.
///
/// A caller that finds the lease taken leaves a request with the owner, which answers the moment
/// that the lease ends; the caller then asks for the key again. That request is renewed now and
/// then, because it may be lost and the owner may change.
///
/// If the node is cut off from the key, it grants a lease of its own. The result goes to the
/// callers here, and is not stored.
class load_waiters {
public:
  load_waiters(router& routes, shard_context& context, std::size_t max_callers)
      : router_{routes}, context_{context}, max_callers_{max_callers} {}

  /// `done` gets the value or the lease, and whether the key was absent at first. Once `abandoned`
  /// is set, a caller that waits is soon told `cancelled`.
  void load(request asked, std::stop_token abandoned, std::function<void(reply, bool missed)> done);

  /// Takes a request that names a lease, whoever granted it.
  void use_lease(request asked, reply_handler done);

  [[nodiscard]] std::size_t callers() const noexcept { return callers_; }
  [[nodiscard]] bool has_own_leases() const noexcept { return !own_.empty(); }

  /// Voids those of this node's own leases whose stored keys start with `prefix`.
  void void_own_leases(std::string_view prefix, bool whole_key);

  void tick();

private:
  struct caller {
    request asked;
    std::stop_token abandoned;
    std::function<void(reply, bool)> done;
    bool missed = false;
  };
  using shared_caller = std::shared_ptr<caller>;

  struct own_lease {
    lease terms;
    std::vector<shared_caller> waiters{};
  };
  using own_leases = std::map<std::string, own_lease, std::less<>>;

  void ask(const shared_caller& who);
  void await(const shared_caller& who, version token, bool retrying = false);
  void load_alone(const shared_caller& who);
  [[nodiscard]] reply use_own_lease(const request& asked);
  /// With nothing to tell them, the waiters ask again.
  own_leases::iterator end(own_leases::iterator which, const std::optional<reply>& told);
  [[nodiscard]] bool has_left(const shared_caller& who);
  void finish(const shared_caller& who, reply answered);

  router& router_;
  shard_context& context_;
  std::size_t max_callers_;
  std::size_t callers_ = 0;
  own_leases own_;
};

} // namespace keyward
