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

  /// Uses an application's client actor, which `running` keeps alive.
  client_handle(std::shared_ptr<shared_client_state> shared, std::shared_ptr<const void> running)
      : shared_{std::move(shared)}, actor_{std::move(running)} {}

  /// If it has started the client, it lets the calls in flight finish, and waits for that unless
  /// this thread must not block.
  ~client_handle();

  client_handle(const client_handle&) = delete;
  client_handle& operator=(const client_handle&) = delete;

  /// Whether this is a child of `fork`, which has the handle and not the client.
  [[nodiscard]] bool is_inherited() const noexcept { return made_in_.is_inherited(); }

  template <class T>
  [[nodiscard]] pending<T> call(shared_client_state::starter<T> start) const {
    return is_inherited() ? detail::failed_call<T>(used_after_fork())
                          : shared_->call(std::move(start));
  }

  /// Runs it on the client's thread.
  void post(inbox::job next) const { shared_->jobs->post(std::move(next)); }
  [[nodiscard]] const std::shared_ptr<inbox>& jobs() const noexcept { return shared_->jobs; }

  /// A recent read, if the follower or a node in this process can answer it on this thread.
  [[nodiscard]] std::optional<pending<value>> read_now(const value& key) const {
    // Or an updater that waits for a read would work on a node in this process, and fail on others.
    const bool may_ask = near_ || (instant_ && !no_blocking::in_force());
    return may_ask && !is_inherited() ? instant_->read_now(namespace_name_, key) : std::nullopt;
  }
  [[nodiscard]] bool has_follower() const noexcept { return near_ != nullptr; }

  [[nodiscard]] cache_statistics statistics() const;
  [[nodiscard]] const std::string& namespace_name() const noexcept { return namespace_name_; }

private:
  process_mark made_in_;
  bool has_started_client_ = false;
  std::string namespace_name_;
  std::shared_ptr<near_cache> near_;
  std::shared_ptr<instant_reader> instant_;
  std::shared_ptr<shared_client_state> shared_;
  std::shared_ptr<const void> actor_;
};

} // namespace keyward
