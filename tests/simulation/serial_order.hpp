#pragma once

#include "tests/simulation/timeline.hpp"

#include <optional>
#include <string>
#include <vector>

namespace keyward::test {

/// A transaction, a write or a read that took effect.
struct observed_operation {
  /// A key, and a place in its history. The absent key at the start is at 0.
  struct state {
    std::size_t key = 0;
    std::size_t place = 0;
  };

  std::string name;
  span began{};
  /// Nothing if its client was never told.
  std::optional<span> ended{};
  std::vector<state> read{};
  std::vector<state> written{};
};

/// Throws a `violation` unless there is one order of `operations` in which each read finds what it
/// did, each key goes through its history, and none comes before one that had ended when it began.
void check_serial_order(const std::vector<observed_operation>& operations);

} // namespace keyward::test
