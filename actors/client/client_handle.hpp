#pragma once

#include "actors/client/near_cache.hpp"
#include "actors/client/shared_client_state.hpp"
#include "actors/runtime/no_blocking.hpp"

namespace keyward {

/// How any thread reaches a client actor without CAF's types, and with its exceptions intact. It
/// is defined beside the actor, in `client_actor.cpp`.
class client_handle {
public:
  /// Starts a client actor with a thread of its own.
  client_handle(std::shared_ptr<coordinator> source, cache_options options,
                const std::optional<follower>& near);

  /// Lets the calls in flight finish, and waits for that unless this thread must not block.
  ~client_handle();

  client_handle(const client_handle&) = delete;
  client_handle& operator=(const client_handle&) = delete;

  template <class T>
  [[nodiscard]] pending<T> call(shared_client_state::starter<T> start) const {
    return shared_->call(std::move(start));
  }

  /// The result of `foreign`, on the client's thread. The client does not wait for it to stop.
  template <class T>
  [[nodiscard]] pending<T> relay(const pending<T>& foreign) const {
    if (foreign.ready())
      return foreign;
    const promise<T> local;
    foreign.then([jobs = shared_->jobs, local](const pending<T>& done) {
      jobs->post([local, done] { local.set_from(done); });
    });
    return local.result();
  }

  /// A recent read, if the follower or a node in this process can answer it on this thread.
  [[nodiscard]] std::optional<pending<value>> read_now(const value& key) const {
    // Or an updater that waits for a read would work on a node in this process, and fail on others.
    const bool may_ask = near_ || (instant_ && !no_blocking::in_force());
    return may_ask ? instant_->read_now(namespace_name_, key) : std::nullopt;
  }
  [[nodiscard]] bool has_follower() const noexcept { return near_ != nullptr; }

  [[nodiscard]] cache_statistics statistics() const;
  [[nodiscard]] const std::string& namespace_name() const noexcept { return namespace_name_; }

private:
  struct hidden_actor;

  std::string namespace_name_;
  std::shared_ptr<near_cache> near_;
  std::shared_ptr<instant_reader> instant_;
  std::shared_ptr<shared_client_state> shared_;
  std::unique_ptr<hidden_actor> actor_;
};

} // namespace keyward
