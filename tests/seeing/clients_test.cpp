// SLOWLOG, CLIENT LIST and CLIENT KILL.
#include "tests/support/test_cluster.hpp"

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

/// The node has several threads for its connections.
class one_node : public testing::Test {
protected:
  raw_client named(const std::string& name) {
    raw_client made = cluster.via(0);
    EXPECT_EQ(made({"CLIENT", "SETNAME", name}), "+OK");
    return made;
  }

  static std::string field_of(raw_client& client, const std::string& name) {
    const std::string line = ' ' + client({"CLIENT", "INFO"}).substr(1);
    const std::size_t start = line.find(' ' + name + '=') + name.size() + 2;
    return line.substr(start, line.find(' ', start) - start);
  }

  std::string slow_log() {
    return converse(connect_socket(cluster.address(0)), "SLOWLOG GET -1\r\n");
  }

  test_cluster cluster{1, {.flags = {"--cores", "6"}}};
  raw_client admin = cluster.via(0);
};

TEST_F(one_node, lists_every_connection_with_what_it_is_doing) {
  raw_client reader = named("reader");
  ASSERT_EQ(reader({"SELECT", "3"}), "+OK");
  ASSERT_EQ(reader({"GET", "k"}), "nil");
  raw_client queueing = named("queueing");
  ASSERT_EQ(queueing({"WATCH", "a", "b"}), "+OK");
  ASSERT_EQ(queueing({"MULTI"}), "+OK");
  ASSERT_EQ(queueing({"INCR", "a"}), "+QUEUED");
  const file_descriptor listener = connect_socket(cluster.address(0));
  send_all(listener, "SUBSCRIBE news\r\n");
  ASSERT_THAT(receive_some(listener), HasSubstr("subscribe"));

  EXPECT_THAT(admin({"CLIENT", "LIST"}),
              AllOf(ContainsRegex("name=reader [^\n]* db=3 [^\n]* cmd=get user=default"),
                    ContainsRegex("name=queueing [^\n]* flags=x [^\n]* multi=1 watch=2 "),
                    HasSubstr("laddr=" + cluster.address(0)), HasSubstr("cmd=client|list")));
  EXPECT_THAT(admin({"CLIENT", "LIST", "TYPE", "pubsub"}),
              AllOf(HasSubstr("flags=P db=0 sub=1 "), Not(HasSubstr("reader"))));
  EXPECT_THAT(admin({"CLIENT", "LIST", "ID", field_of(reader, "id")}),
              AllOf(HasSubstr("reader"), Not(HasSubstr("queueing"))));
  EXPECT_EQ(admin({"CLIENT", "LIST", "TYPE", "x"}), "-ERR Unknown client type 'x'");
}

TEST_F(one_node, closes_the_connections_that_match_and_no_others) {
  raw_client by_id = named("a");
  raw_client by_address = named("b");
  raw_client last = named("c");
  const std::string id = field_of(by_id, "id");
  EXPECT_EQ(admin({"CLIENT", "KILL", "ID", id, "TYPE", "pubsub"}), ":0");
  EXPECT_EQ(admin({"CLIENT", "KILL", "ID", id}), ":1");
  EXPECT_THAT(admin({"CLIENT", "LIST"}), Not(HasSubstr("name=a ")));
  EXPECT_EQ(by_id.reply(), "closed");

  const std::string address = field_of(by_address, "addr");
  EXPECT_EQ(admin({"CLIENT", "KILL", address}), "+OK");
  EXPECT_EQ(by_address.reply(), "closed");
  EXPECT_EQ(admin({"CLIENT", "KILL", address}), "-ERR No such client");

  EXPECT_EQ(last({"PING"}), "+PONG");
  EXPECT_THAT(admin({"CLIENT", "KILL", "USER", "default"}), StartsWith(":"));
  EXPECT_EQ(last.reply(), "closed");
  admin.send_bytes("CLIENT KILL USER default SKIPME no\r\nSET late 1\r\n");
  EXPECT_EQ(admin.reply(), ":1");
  EXPECT_EQ(admin.reply(), "closed");
  EXPECT_EQ(cluster.via(0)({"GET", "late"}), "nil");
}

TEST_F(one_node, logs_slow_commands_cut_short_and_without_passwords) {
  ASSERT_EQ(admin({"CONFIG", "SET", "slowlog-log-slower-than", "0"}), "+OK");
  raw_client worker = named("worker");
  ASSERT_EQ(worker({"SET", "k", std::string(1000, 'v')}), "+OK");
  ASSERT_THAT(worker({"GET", "k"}), StartsWith("$v"));
  ASSERT_EQ(worker(words{"DEL"} + words(40, "absent")), ":0");
  for (const words& login : {words{"AUTH", "hunter2"}, words{"AUHT", "hunter2"},
                             words{"HELLO", "2", "AUTH", "nobody", "hunter2"},
                             words{"CONFIG", "SET", "requirepass", "hunter2"}})
    ASSERT_THAT(worker(login), StartsWith("-"));
  EXPECT_THAT(slow_log(),
              AllOf(HasSubstr("v... (872 more bytes)\r\n"), HasSubstr("... (10 more arguments)"),
                    HasSubstr("*2\r\n$3\r\nGET\r\n$1\r\nk\r\n"), HasSubstr("(redacted)"),
                    HasSubstr(field_of(worker, "addr") + "\r\n$6\r\nworker"),
                    Not(HasSubstr("hunter2"))));
}

TEST_F(one_node, keeps_only_as_many_slow_commands_as_it_is_told) {
  ASSERT_EQ(admin({"CONFIG", "SET", "slowlog-log-slower-than", "0", "slowlog-max-len", "3"}),
            "+OK");
  for (int i = 0; i < 5; ++i)
    ASSERT_EQ(admin({"PING"}), "+PONG");
  EXPECT_EQ(admin({"SLOWLOG", "LEN"}), ":3");
  EXPECT_THAT(admin({"CONFIG", "SET", "slowlog-log-slower-than", "-1", "slowlog-max-len", "10001"}),
              HasSubstr("between 0 and 10000"));
  EXPECT_EQ(admin({"CONFIG", "GET", "slowlog-*"}), "*slowlog-log-slower-than 0 slowlog-max-len 3");
  ASSERT_EQ(admin({"CONFIG", "SET", "slowlog-log-slower-than", "-1"}), "+OK");
  EXPECT_EQ(admin({"SLOWLOG", "RESET"}), "+OK");
  EXPECT_EQ(admin({"SLOWLOG", "LEN"}), ":0");
}

TEST_F(one_node, logs_a_slow_script_with_the_default_settings) {
  EXPECT_THAT(admin({"EVAL", "while true do end", "0"}), StartsWith("-"));
  EXPECT_THAT(slow_log(), HasSubstr("while true do end"));
}

} // namespace
} // namespace keyward::test
