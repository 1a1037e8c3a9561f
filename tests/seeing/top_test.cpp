#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

#include <fcntl.h>
#include <termios.h>

#include <csignal>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

value top_of(raw_client call) {
  return parse_notation(call({"KW.TOP"}).substr(1));
}

value first_key(const value& top, const char* list) {
  const auto& keys = top[list].elements();
  return keys.empty() ? value() : keys[0]["key"];
}

/// Through all the nodes at once.
void repeat_everywhere(const test_cluster& cluster, const words& command, int times) {
  std::vector<raw_client> clients;
  clients.reserve(6);
  for (std::size_t i = 0; i < 6; ++i)
    clients.push_back(cluster.via(i % 3));
  for (int round = 0; round < times; ++round) {
    for (raw_client& each : clients)
      each.send(command);
    for (raw_client& each : clients)
      ASSERT_THAT(each.reply(), Not(testing::StartsWith("-")));
  }
}

TEST(top, shows_the_whole_clusters_traffic_keys_and_rules_through_any_node) {
  const test_cluster cluster{3, {.flags = {"--namespaces", "{jobs: {max_entries: 500}}"}}};
  ASSERT_EQ(cluster.via(0)({"MSET", "hot", "1", "large", std::string(100'000, 'v')}), "+OK");
  value top;
  // The figures are for the last few seconds, which a stalled machine may have slept through.
  ASSERT_TRUE(eventually([&] {
    repeat_everywhere(cluster, {"INCR", "counter"}, 10);
    repeat_everywhere(cluster, {"GET", "hot"}, 90);
    repeat_everywhere(cluster, {"GET", "absent"}, 10);
    top = top_of(cluster.via(2));
    return first_key(top, "hottest") == "hot" && first_key(top, "contended") == "counter";
  })) << top;
  EXPECT_EQ(first_key(top, "largest"), "large");
  EXPECT_NEAR(top["largest"].elements()[0]["bytes"].as<double>(), 100'000, 200);
  EXPECT_NEAR(top["hit_ratio"].as<double>(), 0.9, 0.05);
  EXPECT_GT(top["write_p50_ms"].as<double>(), 0);
  EXPECT_GE(top["write_p99_ms"].as<double>(), top["write_p50_ms"].as<double>());
  ASSERT_EQ(top["members"].elements().size(), 3U);
  double reads = 0;
  for (const value& each : top["members"].elements()) {
    EXPECT_GT(each["reads_per_second"].as<double>(), 0);
    reads += each["reads_per_second"].as<double>();
  }
  EXPECT_NEAR(top["reads_per_second"].as<double>(), reads, 1);

  const finished shown = run_keyward({"top", "--node", cluster.address(1)});
  EXPECT_EQ(shown.status, 0);
  EXPECT_THAT(shown.out,
              AllOf(HasSubstr(cluster.id(2)), HasSubstr("p99"),
                    ContainsRegex("jobs .* max_entries 500"), ContainsRegex("KiB +0 +large\n")));
}

TEST(top, finds_the_largest_keys_at_rest_and_again_once_those_have_gone) {
  test_cluster cluster{1};
  raw_client call = cluster.via(0);
  for (std::size_t i = 1; i <= 200; ++i)
    ASSERT_EQ(call({"SET", std::to_string(i), std::string(10 * i, 'v')}), "+OK");
  words fields{"HSET", "hash"};
  for (int i = 0; i < 2000; ++i)
    fields.push_back(std::to_string(i));
  ASSERT_EQ(call(fields), ":1000");
  ASSERT_EQ(cluster.stop(0, SIGTERM), 0);
  cluster.start(0);
  cluster.settle();
  const auto comes_to_lead = [&](const char* key) {
    return eventually([&] {
      const value top = top_of(cluster.via(0));
      return first_key(top, "largest") == key && !top["searching"].as<bool>();
    });
  };
  EXPECT_TRUE(comes_to_lead("hash"));

  words removal{"DEL", "hash"};
  for (int i = 101; i <= 200; ++i)
    removal.push_back(std::to_string(i));
  ASSERT_EQ(cluster.via(0)(removal), ":101");
  EXPECT_TRUE(comes_to_lead("100"));
}

TEST(top, says_which_member_does_not_answer) {
  test_cluster cluster{3};
  cluster.stop(2, SIGKILL);
  EXPECT_THAT(run_keyward({"top", "--once", "--node", cluster.address(0)}).out,
              HasSubstr(cluster.id(2) + " does not answer"));
}

TEST(top, prints_any_key_as_harmless_text) {
  const test_cluster cluster{1};
  raw_client call = cluster.via(0);
  for (const std::string& key :
       words{"a\033[2J\nb", "c\xc2\x9bJ", "\xff", "", std::string(5000, 'k')})
    ASSERT_EQ(call({"SET", key, "v"}), "+OK");
  ASSERT_THAT(call({"KW.SET", "[1, 2]", "3"}), HasSubstr("applied"));
  const finished shown = run_keyward({"top", "--node", cluster.address(0)});
  EXPECT_THAT(shown.out, AllOf(HasSubstr(R"("a\x1b[2J\x0ab")"), HasSubstr(R"("c\xc2\x9bJ")"),
                               HasSubstr("kkkk"), HasSubstr("[1, 2]"), Not(HasSubstr("\xff"))));
  const finished json = run_keyward({"top", "--json", "--node", cluster.address(0)});
  EXPECT_EQ(parse_notation(json.out)["largest"].elements().size(), 6U);
  EXPECT_EQ(run_keyward({"top", "--interval", "0s"}).status, 2);
}

TEST(top, keeps_a_terminal_up_to_date_and_gives_it_back) {
  const test_cluster cluster{1};
  const file_descriptor terminal{::posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK)};
  ASSERT_EQ(::unlockpt(terminal.get()), 0);
  std::array<char, 64> name{};
  ASSERT_EQ(::ptsname_r(terminal.get(), name.data(), name.size()), 0);
  process running{{{keyward_program, "top", "--interval", "100ms", "--node", cluster.address(0)},
                   name.data(),
                   {"TERM=xterm"},
                   true}};
  std::string drawn;
  const auto comes_to_show = [&](std::string_view text) {
    return eventually([&] {
      std::array<char, 4096> part{};
      for (ssize_t size = 0; (size = ::read(terminal.get(), part.data(), part.size())) > 0;)
        drawn.append(part.data(), static_cast<std::size_t>(size));
      return drawn.find(text) != std::string::npos;
    });
  };
  ASSERT_TRUE(comes_to_show("HOTTEST KEYS"));
  ASSERT_EQ(cluster.via(0)({"SET", "latecomer", "v"}), "+OK");
  EXPECT_TRUE(comes_to_show("latecomer"));
  ASSERT_EQ(::write(terminal.get(), "q", 1), 1);
  EXPECT_TRUE(comes_to_show("\033[?1049l"));
  EXPECT_EQ(running.wait(), 0);
  termios mode{};
  ASSERT_EQ(::tcgetattr(terminal.get(), &mode), 0);
  EXPECT_NE(mode.c_lflag & ECHO, 0U);
}

} // namespace
} // namespace keyward::test
