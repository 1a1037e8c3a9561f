#pragma once

#include "messages/wire/greeting.hpp"

namespace keyward::format_1 {

/// Stops a node of version 0.1 that counts itself a member of a cluster at a later level.
///
/// If it were only refused, it would serve as if it were cut off. A roster that lacks it makes it
/// stop, but it would still take the writes that were waiting as provisional, and lose them. So it
/// is first given a link, over which it forwards those and has them refused.
class dismissal {
public:
  /// Both hellos must have rosters. `reason` is for the clients of that node.
  dismissal(const keyward::hello& own, const keyward::hello& stopped, std::string reason);

  /// It accepts the link.
  [[nodiscard]] const keyward::greeting& greeting() const noexcept { return greeting_; }

  [[nodiscard]] const keyward::roster& last_roster() const noexcept { return last_roster_; }

  /// What to send once the link is open.
  [[nodiscard]] std::string first_batch() const;

  /// Refuses each request in `batch`. Throws `malformed`.
  [[nodiscard]] std::string answer(std::string_view batch) const;

private:
  keyward::greeting greeting_;
  keyward::roster last_roster_;
  std::string reason_;
};

} // namespace keyward::format_1
