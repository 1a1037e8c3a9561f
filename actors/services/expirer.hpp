#pragma once

#include "actors/routing/router.hpp"

namespace keyward {

/// Has the coordinators remove the expired entries that nobody asks for, in the partitions that
/// this node owns.
class expirer {
public:
  expirer(const std::vector<partition_id>& mine, const partition_set& partitions, router& routes,
          const store& disk, cluster_clock& clock)
      : mine_{mine}, partitions_{partitions}, router_{routes}, store_{disk}, clock_{clock} {}

  void tick();

  /// Starts a batch after each tick, and again as soon as a full one is done.
  void flush();

private:
  const std::vector<partition_id>& mine_;
  const partition_set& partitions_;
  router& router_;
  const store& store_;
  cluster_clock& clock_;
  std::size_t next_ = 0;
  std::size_t in_flight_ = 0;
  bool due_ = false;
};

} // namespace keyward
