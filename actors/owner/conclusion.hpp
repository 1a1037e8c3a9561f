#pragma once

#include "actors/owner/call.hpp"

namespace keyward {

/// How one attempt at a call has ended.
struct conclusion {
  enum class ending : std::uint8_t {
    /// The call has its reply.
    answered,
    /// This node could not see it through.
    no_effect,
    /// The same, but it may have taken effect.
    in_doubt,
  };

  shared_call call;
  ending how = ending::no_effect;
  /// As in an `answer`.
  log_index as_of = 0;
  bool current = true;
};

[[nodiscard]] inline conclusion answered_with(shared_call to, reply told, log_index as_of = 0,
                                              bool current = true) {
  to->set_reply(std::move(told));
  return {std::move(to), conclusion::ending::answered, as_of, current};
}

} // namespace keyward
