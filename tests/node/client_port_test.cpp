#include "tests/support/test_cluster.hpp"

namespace keyward::test {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;
using testing::StartsWith;

std::string version_in(const std::string& reply) {
  return reply.substr(reply.rfind(' ') + 1);
}

class client_port : public testing::Test {
protected:
  test_cluster node{1};
  raw_client call = node.via(0);
};

TEST_F(client_port, speaks_redis_for_strings) {
  EXPECT_EQ(call({"PING"}), "+PONG");
  EXPECT_EQ(call({"ping", "hi"}), "$hi");
  EXPECT_EQ(call({"ECHO", "hi"}), "$hi");
  EXPECT_EQ(call({"GET", "k"}), "nil");
  EXPECT_EQ(call({"SET", "k", "v", "XX"}), "nil");
  EXPECT_EQ(call({"SET", "k", "", "nx"}), "+OK");
  EXPECT_EQ(call({"SET", "k", "v", "NX"}), "nil");
  EXPECT_EQ(call({"GET", "k"}), "$");
  EXPECT_EQ(call({"SET", "\xff\0"s, "\r\n\xfe"}), "+OK");
  EXPECT_EQ(call({"GET", "\xff\0"s}), "$\r\n\xfe");
  EXPECT_EQ(call({"DEL", "k", "k", "absent", "\xff\0"s}), ":2");
  EXPECT_EQ(call({"QUIT"}), "+OK");
  EXPECT_EQ(call.reply(), "closed");
}

TEST_F(client_port, the_refusal_of_an_oversized_command_carries_its_tag) {
  call.send_bytes("*5\r\n$6\r\nKW.TAG\r\n$1\r\n7\r\n$3\r\nSET\r\n$1\r\nk\r\n$200000000\r\n");
  EXPECT_EQ(call.reply(), "+@7");
  EXPECT_THAT(call.reply(), testing::StartsWith("-TOOBIG"));
}

TEST_F(client_port, quit_behind_a_command_that_waits_closes_the_connection) {
  call.send_bytes("SET a 1\r\nGET a\r\nQUIT\r\n");
  for (const char* expected : {"+OK", "$1", "+OK"})
    EXPECT_EQ(call.reply(), expected);
  EXPECT_TRUE(eventually([&] { return node.via(0)({"INFO", "clients"}).ends_with(":1\r\n"); }));
}

TEST_F(client_port, both_families_of_commands_see_the_same_keys) {
  EXPECT_EQ(call({"SET", "text", "12"}), "+OK");
  EXPECT_THAT(call({"KW.GET", "text"}), StartsWith("*\"12\" "));
  EXPECT_THAT(call({"KW.GET", "'text'", "EXPR", "LATEST"}), StartsWith("*\"12\" "));
  EXPECT_EQ(call({"SET", "binary", "\xff"}), "+OK");
  EXPECT_THAT(call({"KW.GET", "binary"}), StartsWith("*bytes(\"ff\") "));
  EXPECT_THAT(call({"KW.SET", "rich", "{b: 1n, a: []}"}), StartsWith("*applied "));
  EXPECT_EQ(call({"GET", "rich"}), R"(${"a":[],"b":1n})");
  EXPECT_THAT(call({"KW.GET", "rich", "NS", "other"}), StartsWith("*undefined "));
}

TEST_F(client_port, kw_set_checks_guards_and_versions) {
  const std::string unset = version_in(call({"KW.GET", "k"}));
  const std::string first = version_in(call({"KW.SET", "k", "1", "VERSION", unset}));
  EXPECT_EQ(call({"KW.SET", "k", "2", "VERSION", unset}), "*stale 1 " + first);
  EXPECT_EQ(call({"KW.SET", "k", "2", "IF", "M.gt(1)", "VERSION", first}), "*mismatch 1 " + first);
  EXPECT_THAT(call({"KW.SET", "k", "undefined", "if", "1"}), StartsWith("*applied undefined "));
  EXPECT_EQ(call({"GET", "k"}), "nil");
  EXPECT_EQ(node.status(0)["tombstones"], 1);
}

TEST_F(client_port, bad_commands_change_nothing_and_leave_the_connection_usable) {
  const std::vector<std::pair<words, std::string>> cases{
      {{"NOPE", "a\r\n+OK"}, "-ERR unknown command 'NOPE', with args beginning with: 'a  +OK' "},
      {{"GET"}, "-ERR wrong number of arguments for 'get' command"},
      {{"SET", "k", "v", "NX", "XX"}, "-ERR syntax error"},
      {{"KW.SET", "k", "[1,"}, "-ERR in the value: line 1, column 4: "},
      {{"KW.SET", "k", "1", "IF", "tagged('t', 1)"}, "-ERR in the pattern: a pattern cannot"},
      {{"KW.SET", "k", "1", "VERSION", "new"}, "-ERR \"new\" is not a version"},
      {{"KW.SET", "k", "1", "IF"}, "-ERR syntax error: IF needs a value"},
      {{"KW.SET", "k", "1", "SOON"}, "-ERR syntax error: unknown option \"SOON\""},
      {{"KW.SET", "k", std::string(200, '[')}, "-TOOBIG "},
      {{"SET", "k", std::string((16 << 20) + 1, 'v')}, "-TOOBIG the value is 16777217 bytes"},
      {{"GET", std::string(65537, 'k')}, "-TOOBIG the key is 65537 bytes"},
  };
  for (const auto& [command, refusal] : cases)
    EXPECT_THAT(call(command), StartsWith(refusal));
  EXPECT_EQ(node.status(0)["entries"], 0);
}

TEST_F(client_port, a_client_that_has_stopped_sending_still_gets_its_replies) {
  call.send_bytes("SET k v\r\nGET k\r\n");
  call.stop_sending();
  EXPECT_EQ(call.reply(), "+OK");
  EXPECT_EQ(call.reply(), "$v");
  EXPECT_EQ(call.reply(), "closed");
}

TEST_F(client_port, a_whole_pipeline_may_be_sent_before_any_reply_is_read) {
  const std::string large(1000, 'v');
  ASSERT_EQ(call({"SET", large, large}), "+OK");
  for (int i = 0; i < 20'000; ++i)
    call.send({"GET", large});
  for (int i = 0; i < 20'000; ++i)
    ASSERT_EQ(call.reply(), "$" + large);
}

TEST_F(client_port, broken_framing_and_http_end_the_connection) {
  EXPECT_EQ(call({"PING"}), "+PONG");
  call.send_bytes("*1\r\n$x\r\n");
  EXPECT_THAT(call.reply(), StartsWith("-ERR Protocol error"));
  EXPECT_EQ(call.reply(), "closed");

  for (const std::string method : {"POST", "PUT", "GET", "SET"}) {
    raw_client browser = node.via(0);
    browser.send_bytes(method + " /k HTTP/1.1\r\nSET k v\r\nHost: x\r\n\r\nSET k v\r\n");
    EXPECT_THAT(browser.reply(), HasSubstr("does not speak HTTP"));
    EXPECT_EQ(browser.reply(), "closed");
  }
  raw_client browser = node.via(0);
  browser.send_bytes("POST\r\nSET k v\r\n");
  EXPECT_EQ(browser.reply(), "closed");
  EXPECT_EQ(node.via(0)({"GET", "/k"}), "nil");
  EXPECT_EQ(node.via(0)({"GET", "k"}), "nil");
}

TEST_F(client_port, the_peer_port_tells_a_client_that_it_has_the_wrong_one) {
  EXPECT_THAT(raw_client{node.peer_address(0)}({"PING"}), HasSubstr("this is keyward's peer port"));
}

} // namespace
} // namespace keyward::test
