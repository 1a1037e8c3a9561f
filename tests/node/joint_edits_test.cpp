#include "node/client_port/joint_edits.hpp"

#include "messages/codec/codec.hpp"
#include "node/commands/key_work.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class edits_of_connections : public testing::Test {
protected:
  /// Each edit adds one of the amounts.
  void send(const std::string& key, const std::vector<std::int64_t>& amounts) {
    std::vector<edit> steps;
    steps.reserve(amounts.size());
    for (const std::int64_t each : amounts)
      steps.push_back({.kind = edit_kind::add, .first = each});
    const std::size_t sender = told.size();
    told.emplace_back();
    joints.add(
        edit_command::make_joint_request({key, {}}, steps),
        [this, sender](const reply& /*joint*/, std::span<edit_result> results) {
          told[sender].emplace();
          for (const edit_result& each : results)
            told[sender]->push_back(each.number);
        },
        batch);
  }

  /// Answers the first few edits, each with its own amount.
  static void answer(call& to, std::size_t most = 1000) {
    std::vector<edit_result> results;
    const auto edits = from_bytes<std::vector<edit>>(to.asked.next.view());
    EXPECT_EQ(edits.size(), to.asked.separate_edits);
    for (const edit& each : std::span{edits}.first(std::min(most, edits.size())))
      results.push_back(number_result(each.first));
    to.answered.results = blob{to_bytes(results)};
    to.deliver();
  }

  joint_edits joints;
  std::vector<shared_call> batch;
  std::vector<std::optional<std::vector<std::int64_t>>> told;
};

TEST_F(edits_of_connections, share_a_request_by_key_and_get_their_own_results) {
  send("a", {1, 2});
  send("b", {3, 4});
  send("a", {5, 6, 7});
  joints.close_all(batch);
  ASSERT_EQ(batch.size(), 2U);
  for (const shared_call& each : batch)
    answer(*each);
  EXPECT_THAT(told[0].value(), ElementsAre(1, 2));
  EXPECT_THAT(told[1].value(), ElementsAre(3, 4));
  EXPECT_THAT(told[2].value(), ElementsAre(5, 6, 7));
  EXPECT_TRUE(joints.empty());
}

TEST_F(edits_of_connections, are_all_told_when_the_coordinator_stops_early) {
  send("a", {1, 2});
  send("a", {3, 4});
  send("a", {5, 6});
  joints.close_all(batch);
  answer(*batch.at(0), 3);
  EXPECT_THAT(told[0].value(), ElementsAre(1, 2));
  EXPECT_THAT(told[1].value(), ElementsAre(3));
  EXPECT_THAT(told[2].value(), IsEmpty());
}

TEST_F(edits_of_connections, never_make_a_large_request_however_many_there_are) {
  for (std::int64_t i = 0; i < 5000; ++i)
    send(i % 2 == 0 ? "hot" : std::to_string(i % 1000 < 100 ? i : 0), {i, -i});
  joints.close_all(batch);
  EXPECT_LT(batch.size(), 1000U);
  for (const shared_call& each : batch) {
    EXPECT_FALSE(each->is_large());
    answer(*each);
  }
  for (std::int64_t i = 0; const auto& results : told) {
    ASSERT_THAT(results.value(), ElementsAre(i, -i));
    ++i;
  }
}

} // namespace
} // namespace keyward::test
