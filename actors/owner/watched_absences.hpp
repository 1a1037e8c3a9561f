#pragma once

#include "actors/owner/decision.hpp"
#include "storage/store/flat_table.hpp"

#include <deque>

namespace keyward {

/// The absent keys that Redis's `WATCH` has seen. A purge or a delete gives such a key a new
/// version though it has not changed, and that must abort no transaction.
///
/// It is only in the owner's memory, and has a bound. A key that it does not know goes by its
/// version alone.
class watched_absences {
public:
  /// Sets `absent_at` if the key has had no value since the request's basis.
  void prepare(task& work) const;
  void record(const decision& made);
  void forget_old(wall_time::duration uptime);

private:
  struct absence {
    /// The epoch and the version that the key's coordinator last had.
    epoch_number latest_epoch = 0;
    version latest{};
    /// The versions that watchers were given.
    std::vector<version> seen{};
    std::uint64_t last_watch = 0;
  };

  struct slot {
    std::uint32_t tag = 0;
    std::uint64_t hash = 0;
    std::unique_ptr<absence> known{};
  };

  struct has_hash {
    std::uint64_t wanted;
    bool operator()(const slot& tested) const noexcept { return tested.hash == wanted; }
  };

  struct watch {
    std::uint64_t hash = 0;
    std::uint64_t number = 0;
    wall_time::duration at{};
  };

  flat_table<slot> absences_;
  std::uint64_t watches_ = 0;
  std::deque<watch> watches_by_age_;
};

} // namespace keyward
