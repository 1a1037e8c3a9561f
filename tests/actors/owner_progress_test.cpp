#include "actors/replication/owner_progress.hpp"

#include <gmock/gmock.h>

namespace keyward {
namespace {

using testing::ElementsAre;

class owner_with_a_learner : public testing::Test, private row_listener {
protected:
  static constexpr member_id self{1};
  static constexpr member_id voter{2};
  static constexpr member_id learner{3};
  static constexpr epoch_number epoch = 5;

  owner_with_a_learner() {
    context.linked = {voter, learner};
    progress.set_audience({self, voter, learner});
  }

  std::set<member_id> addressed() {
    progress.flush();
    progress.heartbeat();
    std::set<member_id> found;
    for (const outgoing_message& each : context.out.take_messages())
      found.insert(each.to);
    return found;
  }

  void before_commit(partition_id /*partition*/, const replica_log& /*log*/,
                     const change_range& /*changes*/) override {}
  void before_overwrite(partition_id /*partition*/, const std::vector<row>& /*rows*/) override {}

  std::unique_ptr<store> disk = make_memory_store(1);
  posted_positions positions{1};
  shard_context context{self, *disk, *this, positions, 1, {}, {}};
  replica_log log{{}, {}, {{self, voter}, 1}, context.out};
  owner_progress progress{{}, epoch, log, context};
};

TEST_F(owner_with_a_learner, tells_it_nothing_until_its_epoch_and_its_voters_are_committed) {
  log.append(change{epoch});
  EXPECT_THAT(addressed(), ElementsAre(voter));
  log.commit(1);
  EXPECT_THAT(addressed(), ElementsAre(voter, learner));

  log.append(change{epoch, {}, voter_set{{self, voter}, 2}});
  EXPECT_THAT(addressed(), ElementsAre(voter));
  log.commit(2);
  EXPECT_THAT(addressed(), ElementsAre(voter, learner));
}

} // namespace
} // namespace keyward
