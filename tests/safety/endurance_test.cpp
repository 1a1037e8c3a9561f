// What shows only with repetition: hangs on the way out, and leaks.
#include <keyward/keyward.hpp>

#include "node/resp/resp_writer.hpp"
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>
#include <sys/resource.h>

#include <csignal>
#include <random>
#include <thread>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

/// `./dev soak` raises these.
int from_environment(const char* name, int otherwise) {
  const char* given = ::secure_getenv(name);
  return given == nullptr ? otherwise : std::stoi(given);
}

std::string work_of_every_kind(int round) {
  std::string bytes;
  resp::array(bytes, {"KW.TAG", "1", "KW.WATCH"});
  for (const char* tag : {"2", "3"})
    resp::array(bytes, {"KW.TAG", tag, "KW.LOAD", fmt::format("load {}", round), "60000"});
  resp::array(bytes, {"KW.TAG", "4", "KW.INVALIDATE", "PREFIX", "1"});
  for (int i = 0; i < 2000; ++i)
    resp::array(bytes, {"SET", std::to_string(i), "v"});
  return bytes;
}

TEST(endurance, a_node_that_is_stopped_with_work_in_flight_always_exits_cleanly) {
  test_cluster cluster{3};
  const int rounds = from_environment("RESTARTS", 20);
  steady_clock::duration slowest{};
  for (int round = 0; round < rounds; ++round) {
    std::array<raw_client, 2> clients{cluster.via(0), cluster.via(1)};
    for (raw_client& each : clients)
      each.send_bytes(work_of_every_kind(round));
    // Some stops come while the node starts, and some while it owns its share.
    if (round % 4 == 0)
      cluster.settle();
    clients[0].send_bytes(work_of_every_kind(round));

    const auto began = steady_clock::now();
    cluster.signal(0, round % 2 == 0 ? SIGTERM : SIGINT);
    ASSERT_TRUE(eventually([&] { return cluster.running(0).err().ends_with("stopped\n"); }))
        << "round " << round;
    ASSERT_EQ(cluster.stop(0, 0), 0) << "round " << round;
    slowest = std::max(slowest, steady_clock::now() - began);
    cluster.start(0);
  }
  fmt::print("the slowest of {} stops took {} ms\n", rounds, slowest / 1ms);
}

/// Every kind of call on a fixed set of keys, and a count of what was acknowledged.
class steady_load {
public:
  explicit steady_load(const test_cluster& cluster) {
    for (std::size_t i = 0; i < 3; ++i)
      threads_.emplace_back([this, i, nodes = cluster.addresses(i)](const std::stop_token& stop) {
        std::mt19937 random{i};
        while (!stop.stop_requested())
          use_one_connection(make_cache(connect(nodes)), random, stop);
      });
  }

  void stop() { threads_.clear(); }

  std::atomic<int> counted = 0;
  std::atomic<int> in_doubt = 0;

private:
  void use_one_connection(const cache& client, std::mt19937& random, const std::stop_token& stop) {
    for (int call = 0; call < 200 && !stop.stop_requested(); ++call) {
      const auto key = static_cast<int>(random() % 5000);
      const value content = std::string(random() % 8000, 'v');
      try {
        client.set(key, content, {.ttl = 1s * (1 + random() % 60)}).get();
        client.get_or_load(array{"loaded", key}, [loaded = content] { return loaded; }).get();
        client.erase(static_cast<int>(random() % 5000)).get();
        count(client);
      } catch (const error&) {
        // Faults are meant to make calls fail. The count says whether they failed truthfully.
      }
      std::this_thread::sleep_for(2ms);
    }
  }

  void count(const cache& client) try {
    client(
        "count", [](const value& n) { return n.value_or(0) + 1; }, M::any())
        .get();
    ++counted;
  } catch (const error& cause) {
    in_doubt += cause.code() == errc::outcome_unknown ? 1 : 0;
  }

  std::vector<std::jthread> threads_;
};

struct footprint {
  std::size_t memory = 0;
  std::size_t descriptors = 0;
  std::size_t disk = 0;

  void include(const test_cluster& cluster, std::size_t node) {
    std::size_t files = 0;
    for (const auto& each : std::filesystem::directory_iterator{cluster.data(node)})
      files += each.path().extension() == ".mdb" ? each.file_size() : 0;
    memory = std::max(memory, cluster.running(node).anonymous_bytes());
    descriptors = std::max(descriptors, cluster.running(node).open_descriptors());
    disk = std::max(disk, files);
  }
};

/// The first node is never restarted, so that whatever it leaks adds up.
void cause_a_fault(test_cluster& cluster, std::mt19937& random) {
  const std::size_t any = random() % 3;
  const std::size_t other = 1 + random() % 2;
  const auto a_while = [&] { std::this_thread::sleep_for(500ms + 1ms * (random() % 3000)); };
  switch (random() % 4) {
    case 0:
      cluster.stop(other, random() % 2 == 0 ? SIGKILL : SIGTERM);
      a_while();
      return cluster.start(other);
    case 1:
      cluster.signal(any, SIGSTOP);
      a_while();
      return cluster.signal(any, SIGCONT);
    case 2:
      cluster.running(any).limit(RLIMIT_FSIZE, 8192);
      a_while();
      return cluster.running(any).limit(RLIMIT_FSIZE, std::nullopt);
    default:
      cluster.isolate(any);
      a_while();
      return cluster.heal();
  }
}

TEST(endurance, a_soak_with_faults_loses_no_update_and_leaks_nothing) {
  const std::chrono::seconds length{from_environment("SOAK_SECONDS", 12)};
  test_cluster cluster{3, {.cuttable = true}};
  steady_load clients{cluster};
  std::mt19937 random{1};
  std::array<footprint, 3> thirds{};
  const auto began = steady_clock::now();
  for (std::size_t third = 0; third < 3; ++third) {
    do {
      cause_a_fault(cluster, random);
      cluster.settle();
      thirds[third].include(cluster, 0);
    } while (steady_clock::now() < began + length * (third + 1) / 3);
    fmt::print("at most, in third {}: {} MiB of memory, {} descriptors, {} MiB on disk\n",
               third + 1, thirds[third].memory >> 20U, thirds[third].descriptors,
               thirds[third].disk >> 20U);
  }
  clients.stop();

  const int count = connect(cluster.addresses())
                        ->get_recent_value("count", {.latest = true})
                        .get()
                        .value.as<int>();
  fmt::print("{} updates acknowledged, {} in doubt, {} applied\n", clients.counted.load(),
             clients.in_doubt.load(), count);
  EXPECT_GE(count, clients.counted);
  EXPECT_LE(count, clients.counted + clients.in_doubt);
  EXPECT_LE(thirds[2].descriptors, thirds[1].descriptors + 10);
  // Receipts last for two minutes, so until well after that a node is still filling up.
  if (length >= 9min) {
    EXPECT_LT(thirds[2].memory, thirds[1].memory / 4 * 5);
    EXPECT_LT(thirds[2].disk, thirds[1].disk / 4 * 5);
  }
}

} // namespace
} // namespace keyward::test
