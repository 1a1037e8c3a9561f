// Channels on real nodes. Their replies are compared with Redis's in tests/clients.
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <csignal>

namespace keyward::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

/// A confirmation has a number among its texts, which `raw_client` does not read.
raw_client subscribed(const std::string& address, const std::string& command) {
  raw_client client{address};
  client.send_bytes(command + "\r\n");
  for (std::string got; !got.ends_with(":1\r\n");) {
    const std::string more = receive_some(client.socket());
    if (more.empty())
      throw std::runtime_error{"no confirmation of " + command};
    got += more;
  }
  return client;
}

TEST(channels, carry_a_pipeline_of_small_and_large_messages_in_order_to_every_node) {
  const test_cluster cluster{3};
  std::vector<raw_client> listeners;
  listeners.reserve(3);
  for (std::size_t node = 0; node < 3; ++node)
    listeners.push_back(subscribed(cluster.address(node), "SUBSCRIBE news"));
  const auto text_of = [](std::size_t number) {
    return std::to_string(number) + std::string(number % 50 == 7 ? 300'000 : 0, 'x');
  };
  raw_client publisher = cluster.via(0);
  for (std::size_t i = 0; i < 300; ++i)
    publisher.send({"PUBLISH", "news", text_of(i)});
  for (std::size_t i = 0; i < 300; ++i) {
    ASSERT_EQ(publisher.reply(), ":3");
    for (raw_client& each : listeners)
      ASSERT_EQ(each.reply(), "*message news " + text_of(i));
  }
}

TEST(channels, carry_a_message_only_after_the_writes_before_it_and_only_if_they_commit) {
  const test_cluster cluster{3};
  raw_client listener = subscribed(cluster.address(1), "PSUBSCRIBE n*");
  raw_client reader = cluster.via(2);
  raw_client writer = cluster.via(0);
  const std::string script = "redis.call('PUBLISH', 'news', 'go') redis.call('INCR', 'n')";
  int count = 0;
  for (int round = 0; round < 20; ++round) {
    for (const std::string& commands :
         {std::string{"INCR n\r\nPUBLISH news go\r\n"}, "EVAL \"" + script + "\" 0\r\n",
          std::string{"MULTI\r\nPUBLISH news go\r\nINCR n\r\nEXEC\r\n"}}) {
      writer.send_bytes(commands);
      ASSERT_EQ(listener.reply(), "*pmessage n* news go");
      ASSERT_EQ(reader({"GET", "n"}), fmt::format("${}", ++count));
    }
  }
  const file_descriptor watcher = connect_socket(cluster.address(0));
  EXPECT_THAT(converse(watcher, "WATCH n\r\nINCR n\r\nMULTI\r\nPUBLISH news lost\r\nEXEC\r\n"),
              HasSubstr("*-1\r\n"));
  EXPECT_EQ(reader({"PUBLISH", "news", "last"}), ":1");
  EXPECT_EQ(listener.reply(), "*pmessage n* news last");
}

TEST(channels, go_on_while_a_node_is_frozen_or_dead) {
  test_cluster cluster{3};
  raw_client listener = subscribed(cluster.address(1), "SSUBSCRIBE news");
  raw_client publisher = cluster.via(0);
  cluster.signal(2, SIGSTOP);
  EXPECT_EQ(publisher({"SPUBLISH", "news", "one"}), ":1");
  cluster.stop(2, SIGKILL);
  EXPECT_EQ(publisher({"PUBLISH", "news", "for other channels"}), ":0");
  EXPECT_EQ(publisher({"SPUBLISH", "news", "two"}), ":1");
  EXPECT_EQ(listener.reply(), "*smessage news one");
  EXPECT_EQ(listener.reply(), "*smessage news two");
}

TEST(channels, drop_a_subscriber_that_does_not_read_and_no_other) {
  const test_cluster cluster{1};
  const raw_client deaf = subscribed(cluster.address(0), "SUBSCRIBE news");
  raw_client listener = subscribed(cluster.address(0), "SUBSCRIBE news");
  raw_client publisher = cluster.via(0);
  const std::string text(std::size_t{1} << 20U, 'x');
  std::string receivers;
  for (int i = 0; i < 100 && receivers != ":1"; ++i) {
    receivers = publisher({"PUBLISH", "news", text});
    ASSERT_EQ(listener.reply(), "*message news " + text);
  }
  EXPECT_EQ(receivers, ":1");
}

TEST(channels, have_bounds_on_names_and_patterns) {
  const test_cluster cluster{1};
  raw_client call = cluster.via(0);
  EXPECT_THAT(call({"PUBLISH", std::string(4097, 'c'), "m"}), StartsWith("-TOOBIG"));
  EXPECT_THAT(call({"SUBSCRIBE", std::string(4097, 'c')}), StartsWith("-TOOBIG"));
  std::vector<raw_client> listeners;
  listeners.reserve(32);
  const auto costly = [](int number) { return fmt::format("*{:a>1023}", number); };
  for (int i = 0; i < 32; ++i)
    listeners.push_back(subscribed(cluster.address(0), "PSUBSCRIBE " + costly(i)));
  EXPECT_THAT(call({"PSUBSCRIBE", costly(32)}), StartsWith("-OVERLOADED"));
  EXPECT_EQ(call({"PUBLISH", std::string(4095, 'a') + '7', "m"}), ":1");
  listeners.clear();
  EXPECT_TRUE(eventually([&] { return call({"PUBSUB", "NUMPAT"}) == ":0"; }));
}

TEST(channels, tell_of_keys_that_are_deleted_or_expire_on_any_node) {
  const test_cluster cluster{3};
  raw_client listener = subscribed(cluster.address(1), "PSUBSCRIBE __keyevent@*__:*");
  raw_client call = cluster.via(0);
  // The watch behind the subscription starts a moment later.
  ASSERT_TRUE(eventually([&] {
    EXPECT_EQ(call({"SET", "session", "1"}), "+OK");
    EXPECT_EQ(call({"DEL", "session"}), ":1");
    return listener({"PING"}) == "*pmessage __keyevent@*__:* __keyevent@0__:del session";
  }));
  ASSERT_EQ(call({"SET", "session", "1", "PX", "20"}), "+OK");
  std::string next;
  for (int i = 0; i < 1000 && (next.empty() || next == "*pong " || next.ends_with("del session"));
       ++i)
    next = listener.reply();
  EXPECT_EQ(next, "*pmessage __keyevent@*__:* __keyevent@0__:expired session");
}

} // namespace
} // namespace keyward::test
