#pragma once

#include <cstdint>

namespace keyward::test {

/// A safeguard to defeat, to show that the checks notice. Each is defeated from outside, by the
/// simulated network or disk, so the shipped code has no switch for it.
enum class sabotage : std::uint8_t {
  none,
  /// The network rewrites appends and their replies, so that no epoch ever looks out of date.
  epoch_check,
  /// The network acknowledges appends itself, so that an owner commits what it alone has.
  wait_for_commit,
  /// The disk hides receipts.
  request_ids,
  /// The disk hides tombstones.
  tombstones,
  /// The disk hides the verdicts of transactions.
  verdicts,
  /// A transaction lets go of the keys that it has only read, and does not confirm them.
  confirming,
  /// A read takes the store for confirmed, whatever its probe has found.
  freshness,
};

} // namespace keyward::test
