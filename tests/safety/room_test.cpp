// Real nodes with small disks, small bounds and little memory.
#include "storage/store/disk_bounds.hpp"
#include "tests/support/test_cluster.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <csignal>
#include <sys/resource.h>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;
using testing::StartsWith;

/// Sends the commands that `make` gives for `first` and the next 99, and counts each reply.
std::map<std::string, int> send_hundred(raw_client& to, int first,
                                        const std::function<words(const std::string&)>& make) {
  for (int i = first; i < first + 100; ++i)
    to.send(make(std::to_string(i)));
  std::map<std::string, int> replies;
  for (int i = 0; i < 100; ++i)
    ++replies[to.reply()];
  return replies;
}

/// Each node's directory is a disk of its own, in a namespace of mounts that is the test's.
class small_disks : public testing::TestWithParam<std::size_t> {
protected:
  void SetUp() override {
    if (::unshare(CLONE_NEWNS) != 0 || ::mount("", "/", "", MS_REC | MS_PRIVATE, "") != 0)
      GTEST_SKIP() << "only root may mount a small disk";
    for (std::size_t node = 0; node < GetParam(); ++node) {
      const std::string data = cluster.data(node);
      cluster.stop(node, SIGTERM);
      fs::rename(data, data + ".before");
      fs::create_directory(data);
      ASSERT_EQ(::mount("tmpfs", data.c_str(), "tmpfs", 0, "size=96m"), 0);
      fs::copy(data + ".before", data);
      cluster.start(node);
    }
    cluster.settle();
  }

  void TearDown() override {
    for (std::size_t node = 0; node < GetParam(); ++node)
      ::umount2(cluster.data(node).c_str(), MNT_DETACH);
  }

  /// Returns how many keys were written before the first refusal.
  int fill(raw_client& through) const {
    for (int count = 0; count < 50'000; count += 100) {
      auto replies = send_hundred(through, count, [&](const auto& key) {
        return words{"SET", key, page};
      });
      replies.erase("+OK");
      for (const auto& [reply, times] : replies)
        EXPECT_THAT(reply, StartsWith("-FULL"));
      if (!replies.empty())
        return count;
    }
    return 0;
  }

  const std::string page = std::string(4000, 'v');
  test_cluster cluster{GetParam()};
};

TEST_P(small_disks, that_are_full_serve_reads_and_deletes_which_make_room) {
  raw_client call = cluster.via(0);
  const int count = fill(call);
  ASSERT_GT(count, 5000);
  EXPECT_EQ(call({"GET", "1"}), "$" + page);
  for (int first = 0; first < count / 2; first += 100)
    ASSERT_EQ(send_hundred(call, first,
                           [](const auto& key) {
                             return words{"DEL", key};
                           })[":1"],
              100);
  EXPECT_TRUE(eventually([&] { return call({"SET", "after a delete", page}) == "+OK"; }));

  EXPECT_EQ(call({"FLUSHALL"}), "+OK");
  EXPECT_TRUE(eventually([&] {
    const int again = fill(call);
    return again > count / 2;
  }));
}

TEST_P(small_disks, that_something_else_fills_still_take_deletes) {
  raw_client call = cluster.via(0);
  for (int first = 0; first < 2000; first += 100)
    send_hundred(call, first, [&](const auto& key) { return words{"SET", key, page}; });
  const auto fill_disks = [this] {
    for (std::size_t node = 0; node < GetParam(); ++node) {
      const std::string name = cluster.data(node) + "/filler";
      const file_descriptor filler{
          ::open(name.c_str(), O_CREAT | O_WRONLY | O_APPEND | O_CLOEXEC, 0600)};
      while (::write(filler.get(), page.data(), page.size()) > 0) {
      }
    }
  };
  fill_disks();
  // As a runaway log does, it takes any room that comes free.
  const std::jthread filling{[&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds{1}))
      fill_disks();
  }};
  EXPECT_TRUE(eventually([&] { return call({"SET", "refused", page}).starts_with("-FULL"); }));
  EXPECT_TRUE(eventually([&] { return call({"DEL", "1"}).starts_with(':'); }));
  EXPECT_EQ(call({"GET", "2"}), "$" + page);
  EXPECT_TRUE(eventually([&] { return call({"FLUSHALL"}) == "+OK"; }));

  cluster.stop(0, SIGKILL);
  EXPECT_EQ(run_keyward({"verify", cluster.data(0)}).status, 0);
  cluster.start(0);
  EXPECT_TRUE(eventually([&] { return cluster.via(0)({"DBSIZE"}) == ":0"; }));
}

class one_small_disk : public small_disks {};

TEST_P(one_small_disk, stops_no_write_and_catches_up_once_the_keys_are_deleted) {
  for (std::size_t node = 1; node < GetParam(); ++node)
    ASSERT_EQ(::mount("", cluster.data(node).c_str(), "", MS_REMOUNT, "size=2g"), 0);
  raw_client call = cluster.via(0);
  for (int first = 0; first < 30'000; first += 100)
    ASSERT_EQ(send_hundred(call, first,
                           [&](const auto& key) {
                             return words{"SET", key, page};
                           })["+OK"],
              100);
  EXPECT_EQ(call({"GET", "29999"}), "$" + page);
  EXPECT_LT(cluster.status(0)["entries"].as<int>(), 30'000);
  EXPECT_EQ(cluster.status(0)["disk_failing"], false);

  EXPECT_EQ(call({"FLUSHALL"}), "+OK");
  cluster.settle();
  EXPECT_EQ(cluster.status(0)["entries"], 0);
}

INSTANTIATE_TEST_SUITE_P(nodes, one_small_disk, testing::Values(3),
                         testing::PrintToStringParamName{});
INSTANTIATE_TEST_SUITE_P(nodes, small_disks, testing::Values(1, 3),
                         testing::PrintToStringParamName{});

std::uint64_t bytes_on_disk(const std::string& directory) {
  std::uint64_t bytes = 0;
  for (const fs::directory_entry& each : fs::directory_iterator{directory})
    if (struct stat found{}; ::stat(each.path().c_str(), &found) == 0)
      bytes += static_cast<std::uint64_t>(found.st_blocks) * 512;
  return bytes;
}

TEST(a_directory, keeps_to_its_bound_under_long_keys_with_a_member_down) {
  constexpr std::uint64_t max_bytes = 4 * disk_bounds::mebibyte;
  test_cluster cluster{3, {.flags = {"--max-bytes", std::to_string(max_bytes)}}};
  cluster.stop(2, SIGKILL);
  raw_client call = cluster.via(0);
  const std::string long_key(30'000, 'k');
  for (int first = 0; first < 10'000; first += 100) {
    send_hundred(call, first, [&](const auto& key) { return words{"SET", key + long_key, "v"}; });
    ASSERT_LT(bytes_on_disk(cluster.data(0)), 3 * max_bytes + 256 * disk_bounds::mebibyte);
  }
  // The cache holds little more than one batch, so the policy may have evicted any key of the last.
  EXPECT_TRUE(eventually([&] {
    return call({"SET", long_key, "v"}) == "+OK" && call({"GET", long_key}) == "$v";
  }));
}

class a_limited_process : public testing::Test {
protected:
  void SetUp() override {
#ifdef __SANITIZE_ADDRESS__
    GTEST_SKIP() << "the sanitizer itself needs more";
#endif
  }

  raw_client start_under(const std::string& limit) {
    node.emplace(launch{{"/usr/bin/prlimit", limit, keyward_program, "serve", "--data",
                         files / "data", "--listen", address, "--peer", fresh_address()}});
    EXPECT_TRUE(eventually([&] {
      return raw_client{address}({"SET", "k", "v"}) == "+OK";
    })) << node->err();
    return raw_client{address};
  }

  scratch_directory files;
  std::string address = fresh_address();
  std::optional<process> node;
};

TEST_F(a_limited_process, runs_in_a_modest_address_space) {
  EXPECT_EQ(start_under("--as=4000000000")({"GET", "k"}), "$v");
}

TEST_F(a_limited_process, says_why_it_stops_when_memory_runs_out) {
  raw_client call = start_under("--data=1000000000");
  node->limit(RLIMIT_DATA, 1);
  for (int i = 0;
       i < 50 && call({"SET", std::to_string(i), std::string(max_value_bytes, 'v')}) != "closed";
       ++i) {
  }
  EXPECT_EQ(node->wait(), 3);
  EXPECT_THAT(node->err(), testing::HasSubstr("out of memory"));
}

} // namespace
} // namespace keyward::test
