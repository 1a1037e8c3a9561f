#pragma once

#include "storage/lmdb/data_directory.hpp"

#include <condition_variable>
#include <thread>

namespace keyward {

/// Saves a member's later rosters on a thread of its own, so that a disk which hangs holds up
/// nobody. A member can go on without, and learn a later roster again after a crash.
class roster_saver {
public:
  explicit roster_saver(data_directory& directory) : directory_{directory} {}

  /// It is tried until it is saved or replaced, and once more when the saver is destroyed.
  void save(roster latest);

private:
  void run(const std::stop_token& stop);

  data_directory& directory_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::optional<roster> unsaved_;
  std::jthread thread_{[this](const std::stop_token& stop) { run(stop); }};
};

} // namespace keyward
