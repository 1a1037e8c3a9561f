// That `keyward bench` does and counts what it says. How fast it goes is no test's business.
#include <keyward/notation.hpp>

#include "node/program/bench/measurement.hpp"
#include "tests/support/test_cluster.hpp"

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

value bench(const std::string& nodes, words arguments) {
  arguments.insert(arguments.begin(), {"bench", "--json", "--duration", "300ms", "--node", nodes});
  const finished result = run_keyward(arguments);
  EXPECT_EQ(result.status, 0) << result;
  return parse_notation(result.out);
}

TEST(bench, fills_and_reads_its_own_namespace) {
  const test_cluster cluster{1};
  const std::string& node = cluster.address(0);
  const value before = bench(node, {"get", "--keys", "100"});
  EXPECT_EQ(before["misses"], before["operations"]);
  EXPECT_EQ(
      bench(node, {"fill", "--keys", "100", "--pipeline", "7", "--value-size", "3"})["operations"],
      100);
  for (const char* work : {"get", "follower"}) {
    const value after = bench(node, {work, "--keys", "100"});
    EXPECT_GT(after["operations"], 0);
    EXPECT_EQ(after["misses"], 0);
  }
  EXPECT_LE(bench(node, {"set", "--keys", "50", "--rate", "100"})["operations"], 31);

  raw_client client = cluster.via(0);
  EXPECT_EQ(client({"DBSIZE"}), ":0");
  EXPECT_EQ(client({"SELECT", "bench"}), "+OK");
  EXPECT_EQ(client({"DBSIZE"}), ":100");
  EXPECT_EQ(client({"GET", "key:000000000099"}), "$xxx");
}

TEST(bench, counts_exactly_the_updates_that_were_applied) {
  const test_cluster cluster{3};
  const std::string nodes =
      cluster.address(0) + "," + cluster.address(1) + "," + cluster.address(2);
  for (const char* work : {"update", "turns", "transaction"}) {
    const value seen = bench(nodes, {work, "--connections", "6", "--pipeline", "2"});
    EXPECT_GT(seen["operations"], 0) << work;
    EXPECT_GE(seen["tries"], seen["operations"]) << work;
    const finished held =
        run_keyward({"get", "counter", "--latest", "--namespace", "bench", "--node", nodes});
    EXPECT_THAT(held.out, testing::AnyOf(to_notation(seen["operations"]) + "\n",
                                         '"' + to_notation(seen["operations"]) + "\"\n"))
        << work;
  }
  EXPECT_GT(bench(nodes, {"visibility"})["operations"], 0);
}

TEST(bench, sets_and_transfers_in_transactions) {
  const test_cluster cluster{1};
  EXPECT_GT(bench(cluster.address(0), {"multi", "--keys", "20", "--pipeline", "5"})["operations"],
            0);
  const value seen = bench(cluster.address(0), {"transfer", "--keys", "2", "--connections", "4"});
  EXPECT_GT(seen["operations"], 0);
  raw_client call = cluster.via(0);
  EXPECT_EQ(call({"SELECT", "bench"}), "+OK");
  EXPECT_EQ(call({"INCRBY", "account:0", call({"GET", "account:1"}).substr(1)}), ":0");
}

TEST(bench, says_when_operations_fail) {
  const test_cluster cluster{1, {.flags = {"--max-bytes", "10kB", "--eviction", "off"}}};
  const finished result = run_keyward({"bench", "fill", "--node", cluster.address(0)});
  EXPECT_EQ(result.status, 4);
  EXPECT_THAT(result.err, HasSubstr("the first with \"FULL"));
}

TEST(bench, names_what_is_wrong_with_its_arguments) {
  const std::string nowhere = fresh_address();
  for (const auto& [arguments, status, message] : std::vector<std::tuple<words, int, std::string>>{
           {{"gett"}, 2, "did you mean \"get\""},
           {{"get", "--connections", "0"}, 2, "--connections must be"},
           {{"get", "--key-size", "5"}, 2, "--key-size must be"},
           {{"update", "--rate", "5"}, 2, "leave out --rate"},
           {{"set", "--value-size", "16MiB", "--pipeline", "9"}, 2, "more than 1 GiB"},
           {{"get"}, 3, "no node answers"},
           {{"update"}, 3, "no node answers"}}) {
    words command{"bench", "--node", nowhere};
    command.insert(command.end(), arguments.begin(), arguments.end());
    const finished result = run_keyward(command);
    EXPECT_EQ(result.status, status) << result;
    EXPECT_THAT(result.err, HasSubstr(message));
  }
}

TEST(bench, quantiles_are_within_two_percent) {
  latency_histogram seen;
  EXPECT_EQ(seen.quantile(0.5), 0ns);
  for (std::int64_t i = 1; i <= 100'000; ++i)
    seen.add(std::chrono::nanoseconds{i * i});
  for (const double share : {0.00001, 0.001, 0.5, 0.999, 1.0}) {
    const double exact = share * share * 1e10;
    EXPECT_NEAR(static_cast<double>(seen.quantile(share).count()), exact, exact / 50) << share;
  }
}

} // namespace
} // namespace keyward::test
