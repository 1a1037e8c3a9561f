#pragma once

#include "messages/wire/peer_messages.hpp"

namespace keyward {

/// How a request ended at the owner.
struct conclusion {
  call_id call{};
  /// Nothing if this node could not see it through. It then had no effect, unless `in_doubt`.
  std::optional<keyward::answer> answer;
  bool in_doubt = false;
};

} // namespace keyward
