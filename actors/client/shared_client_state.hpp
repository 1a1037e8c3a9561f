#pragma once

#include "actors/client/client.hpp"

namespace keyward {

/// The part of a client that other threads share.
struct shared_client_state {
  static constexpr std::size_t max_calls = std::size_t{1} << 20U;

  template <class T>
  using starter = std::function<pending<T>(client&, deadline)>;

  explicit shared_client_state(std::chrono::milliseconds call_timeout) : timeout{call_timeout} {}

  /// Runs `start` on the client's thread.
  template <class T>
  pending<T> call(starter<T> start) {
    const promise<T> caller;
    if (++counters.calls > max_calls) {
      --counters.calls;
      caller.set_error({errc::overloaded, "the client has " + std::to_string(max_calls) +
                                              " calls in flight; await some before making more"});
      return caller.result();
    }
    const deadline by = std::chrono::steady_clock::now() + timeout;
    jobs->post([this, start = std::move(start), caller, by] {
      start(*running, by).then([this, caller](const pending<T>& done) {
        caller.set_from(done);
        --counters.calls;
      });
    });
    return caller.result();
  }

  /// Capped, so that adding it to a time cannot overflow.
  std::chrono::milliseconds timeout;
  std::shared_ptr<inbox> jobs = std::make_shared<inbox>();
  client_counters counters;
  promise<void> stopped;
  // These two belong to the actor's thread.
  client* running = nullptr;
  bool stop_when_idle = false;
};

} // namespace keyward
