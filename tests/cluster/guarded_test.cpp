// Locks and counters on real nodes that are cut off, or full.
#include <keyward/keyward.hpp>
#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

namespace keyward::test {
namespace {

using testing::HasSubstr;

std::string warnings_of(const test_cluster& cluster, std::size_t node) {
  return to_notation(cluster.status(node)["warnings"]);
}

TEST(a_node_that_was_cut_off, loses_to_locks_and_counters_and_to_nothing_that_spared_its_keys) {
  test_cluster cluster{3, {.cuttable = true}};
  raw_client here = cluster.via(0);
  raw_client there = cluster.via(2);
  cluster.isolate(2);
  ASSERT_TRUE(eventually([&] { return there({"INCR", "probe"}).starts_with("-NOQUORUM"); }));
  for (int i = 1; i <= 100; ++i)
    ASSERT_EQ(here({"INCR", "count"}), ":" + std::to_string(i));
  ASSERT_EQ(here({"EXPIRE", "count", "600"}), ":1");
  ASSERT_EQ(here({"SET", "lock", "A", "NX", "PX", "600000"}), "+OK");
  ASSERT_EQ(there({"SET", "count", "0"}), "+OK");
  ASSERT_EQ(there({"DEL", "lock"}), ":0");
  for (int i = 0; i < 100; ++i)
    ASSERT_EQ(there({"SET", "user:" + std::to_string(i), "C"}), "+OK");
  ASSERT_EQ(here({"KW.INVALIDATE", "PREFIX", "page:"}), ":0");

  cluster.heal();
  cluster.settle();
  EXPECT_EQ(here({"INCRBY", "count", "0"}), ":100");
  EXPECT_EQ(here({"SET", "lock", "B", "NX"}), "nil");
  for (int i = 0; i < 100; ++i)
    EXPECT_EQ(here({"GETDEL", "user:" + std::to_string(i)}), "$C");
  EXPECT_EQ(cluster.status(2)["provisional_writes_lost"], 2);
  EXPECT_THAT(warnings_of(cluster, 2), HasSubstr("2 provisional writes that this node took"));
  EXPECT_TRUE(cluster.comes_to_log(2, "lost to changes made elsewhere"));
}

TEST(a_full_node, keeps_its_locks_and_counters_and_warns_when_it_cannot) {
  const test_cluster node{1, {.flags = {"--max-bytes", "1MiB"}}};
  const auto send_each = [&](int from, int to, const std::string& before,
                             const std::string& after) {
    std::string script;
    for (int i = from; i < to; ++i)
      script.append(before).append(std::to_string(i)).append(after).append("\r\n");
    return line_set(converse(connect_socket(node.address(0)), script));
  };
  const auto churn = [&](int from) {
    for (int i = from; i < from + 3000; i += 100) {
      send_each(i, i + 100, "SET k", " " + std::string(1000, 'v'));
      send_each(i, i + 100, "TOUCH k", "");
    }
  };
  churn(0);
  send_each(0, 100, "SET lock", " A NX PX 600000");
  send_each(0, 100, "INCR count", "");
  churn(3000);
  EXPECT_EQ(send_each(0, 100, "SETNX lock", " B").count(":0\r"), 100U);
  EXPECT_EQ(send_each(0, 100, "INCR count", "").count(":2\r"), 100U);
  EXPECT_THAT(warnings_of(node, 0), testing::Not(HasSubstr("guarded")));

  send_each(100, 10'000, "INCR count", "");
  EXPECT_TRUE(eventually(
      [&] { return warnings_of(node, 0).find("guarded entries") != std::string::npos; }));
}

} // namespace
} // namespace keyward::test
