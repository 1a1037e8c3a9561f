#include "actors/engine/link_writer.hpp"

#include "actors/replication/context.hpp"
#include "tests/support/steps.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

using testing::ElementsAre;

class writer_of_a_link : public testing::Test {
protected:
  static envelope append_to(std::uint16_t partition, std::size_t bytes) {
    return {partition_id{partition},
            append{1, {}, {change_of({live("k", std::string(bytes, 'v'))})}, 0, {}}};
  }

  /// Each message's partition, with a mark on those that are no appends.
  static std::vector<std::string> messages_in(std::string_view batch) {
    std::vector<std::string> found;
    for (reader in{batch}; !in.at_end();) {
      const envelope next = read_envelope(in, protocol_2);
      found.push_back(std::to_string(index_of(next.partition)) +
                      (std::holds_alternative<owner_alive>(next.message) ? " alive" : ""));
    }
    return found;
  }

  void send(const std::vector<envelope>& messages) {
    small.clear();
    for (const envelope& each : messages)
      it.add(each);
    it.flush();
  }

  std::string small;
  std::vector<bulk_batch> bulk;
  link_writer it{{.send = [this](const std::string& batch) { small += batch; },
                  .send_bulk = [this](const bulk_batch& batch) { bulk.push_back(batch); }}};
};

TEST_F(writer_of_a_link, lets_only_other_partitions_and_signs_of_life_pass_a_large_change) {
  send({append_to(1, 1), append_to(1, large_bytes), append_to(2, 1)});
  EXPECT_THAT(messages_in(small), ElementsAre("1", "1 alive", "2"));
  send({append_to(1, 1), append_to(2, 1)});
  EXPECT_THAT(messages_in(small), ElementsAre("1 alive", "2"));
  ASSERT_EQ(bulk.size(), 2U);
  EXPECT_THAT(messages_in(*bulk[1]), ElementsAre("1"));

  bulk.clear();
  send({append_to(1, 1)});
  EXPECT_THAT(messages_in(small), ElementsAre("1"));
}

} // namespace
} // namespace keyward::test
