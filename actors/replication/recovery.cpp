#include "actors/replication/recovery.hpp"

#include "actors/cluster/placement.hpp"
#include "actors/replication/context.hpp"

#include <future>

namespace keyward {
namespace {

/// The old cluster may have reached epochs that this node never saw, and clients may still hold
/// versions from them.
constexpr epoch_number epoch_leap = 1'000'000;

} // namespace

recovery_report take_sole_charge(store& disk, const roster& former, member_id former_self,
                                 member_id self) {
  recovery_report report;
  for (std::uint16_t i = 0; i < former.partitions; ++i) {
    const partition_id partition{i};
    const partition_state before = disk.state(partition);
    const log_index last = before.committed.index + before.tail.size();
    if (last == 0 && !contains(place(former, partition), former_self))
      ++report.missing;
    else if (last == 0 || last < before.whole_at)
      ++report.partial;

    const epoch_number epoch = before.epoch + epoch_leap;
    disk.apply(partition, save_vote{epoch, member_id::nobody});
    disk.apply(partition, commit_through{last});
    disk.apply(partition, restart_log{{epoch, std::max(last, before.whole_at) + 1}, {{self}, 1}});
  }
  const auto saved = std::make_shared<std::promise<void>>();
  std::future<void> done = saved->get_future();
  disk.sync([saved] { saved->set_value(); });
  done.wait();
  return report;
}

} // namespace keyward
