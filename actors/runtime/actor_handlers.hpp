#pragma once

#include <caf/scheduled_actor.hpp>

#include <functional>

namespace keyward {

using failure_handler = std::function<void(const std::exception&)>;

/// Replaces CAF's defaults, which print to standard output and let a stray message kill the actor
/// that sent it. An exception ends the actor, and `on_failure` hears of it.
inline void set_handlers(caf::scheduled_actor& self, failure_handler on_failure) {
  self.set_default_handler(caf::drop);
  self.set_error_handler([](caf::error&) {});
  self.set_exception_handler([report = std::move(on_failure)](std::exception_ptr& thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const std::exception& cause) {
      report(cause);
    }
    return caf::error{caf::sec::runtime_error};
  });
}

} // namespace keyward
