// Real nodes that are sent large values.
#include "tests/support/test_cluster.hpp"

#include <poll.h>

#include <future>

namespace keyward::test {
namespace {

const std::string largest_value(max_value_bytes, 'v');

/// Keys all over the cluster, whose versions say in which epochs they are written.
class owner_watch {
public:
  explicit owner_watch(const test_cluster& cluster) : client_{cluster.via(0)} {
    for (int i = 0; i < 1000; ++i)
      client_.send({"KW.SET", "watched" + std::to_string(i), "1"});
    epochs_ = read_epochs();
  }

  void expect_no_change() {
    for (std::size_t i = 0; i < epochs_.size(); ++i)
      client_.send({"KW.SET", "watched" + std::to_string(i), "1"});
    EXPECT_EQ(read_epochs(), epochs_);
  }

private:
  words read_epochs() {
    words found;
    while (found.size() < 1000) {
      const std::string reply = client_.reply();
      found.push_back(reply.substr(0, reply.rfind('.')));
    }
    return found;
  }

  raw_client client_;
  words epochs_;
};

bool has_reply(const raw_client& waiting) {
  pollfd state{waiting.socket().get(), POLLIN, 0};
  return ::poll(&state, 1, 0) > 0;
}

TEST(a_large_value, crosses_slow_links_with_no_failover_and_small_writes_pass_it) {
  test_cluster cluster{3, {.cuttable = true}};
  owner_watch owners{cluster};
  const std::string large_key =
      cluster.find_key([](const auto& on) { return on[0] == 1 && on[1] == 0; });
  const std::string small_key =
      cluster.find_key([](const auto& on) { return on[0] == 1 && on[1] == 2; });
  // Its two hops take longer than a request is otherwise given.
  cluster.slow_down(5'000'000);

  raw_client large = cluster.via(0);
  raw_client small = cluster.via(0);
  large.send({"SET", large_key, largest_value});
  for (int i = 1; i <= 5; ++i)
    ASSERT_EQ(small({"INCR", small_key}), ":" + std::to_string(i));
  EXPECT_FALSE(has_reply(large));
  EXPECT_EQ(large.reply(), "+OK");
  EXPECT_TRUE(large({"GET", large_key}) == "$" + largest_value);
  cluster.slow_down(0);
  owners.expect_no_change();
}

TEST(too_many_large_values, are_stored_or_told_overloaded_and_move_no_owner) {
  test_cluster cluster{3};
  owner_watch owners{cluster};
  const auto write_twice = [&cluster](std::size_t writer) {
    raw_client call = cluster.via(writer % 3);
    const words command{"SET", "large" + std::to_string(writer), largest_value};
    return words{call(command), call(command)};
  };
  std::vector<std::future<words>> writers;
  while (writers.size() < 12)
    writers.push_back(std::async(std::launch::async, write_twice, writers.size()));

  raw_client small = cluster.via(0);
  int count = 0;
  words replies;
  for (std::future<words>& each : writers) {
    while (each.wait_for(std::chrono::milliseconds{20}) != std::future_status::ready)
      ASSERT_EQ(small({"INCR", "small"}), ":" + std::to_string(++count));
    replies = replies + each.get();
  }
  EXPECT_THAT(replies, testing::Each(testing::AnyOf("+OK", testing::StartsWith("-OVERLOADED"))));
  EXPECT_THAT(replies, testing::Contains("+OK"));
  owners.expect_no_change();
}

TEST(a_large_value, fits_every_budget_of_a_node_with_many_cores) {
  test_cluster cluster{3, {.cuttable = true, .flags = {"--cores", "64"}}};
  raw_client large = cluster.via(0);
  raw_client small = cluster.via(0);
  large.send({"SET", "large", largest_value});
  for (int i = 0; i < 500; ++i)
    small.send({"SET", std::to_string(i), "v"});
  for (int i = 0; i < 500; ++i)
    ASSERT_EQ(small.reply(), "+OK");
  EXPECT_EQ(large.reply(), "+OK");

  cluster.isolate(0);
  ASSERT_TRUE(eventually([&] { return small({"INCR", "n"}).starts_with("-NOQUORUM"); }));
  EXPECT_EQ(large({"SET", "large", largest_value}), "+OK");
  EXPECT_EQ(cluster.status(0)["provisional_writes"], 1);
}

} // namespace
} // namespace keyward::test
