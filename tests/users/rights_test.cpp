// A user's rights hold on every way to the data.
#include "node/commands/command_rights.hpp"
#include "tests/users/users_fixture.hpp"

#include <openssl/evp.h>

namespace keyward::test {
namespace {

const std::string shop_and_guest =
    user_entry("shop", R"(1 = ["read", "write", "scripts"], 2 = ["read", "scripts"], )"
                       R"(3 = ["read", "write"])") +
    user_entry("guest", R"("*" = ["read", "subscribe"], 0 = [])");

void expect_forbidden(raw_client& client, const std::vector<words>& commands) {
  for (const words& command : commands)
    EXPECT_THAT(client(command), StartsWith("-NOPERM")) << testing::PrintToString(command);
}

TEST(rights, are_declared_for_every_command) {
  for (const auto& [name, each] : all_commands())
    EXPECT_TRUE(declared_rights(*each)) << name << " is missing from command_rights.cpp";
  EXPECT_FALSE(declared_rights({"kw.new", 1, 1, nullptr, reads, key_places::first}));
}

TEST(rights, are_needed_by_all_commands_but_those_on_the_connection) {
  const cluster_with_users cluster{user_entry("nobody", R"("*" = [])")};
  const std::set<std::string> open{
      "auth",         "client", "command",     "config",       "discard",   "echo", "exec",
      "hello",        "host:",  "info",        "kw.unwatch",   "multi",     "ping", "post",
      "quit",         "reset",  "readonly",    "punsubscribe", "readwrite", "role", "select",
      "sunsubscribe", "time",   "unsubscribe", "unwatch"};
  raw_client nobody = cluster.as("nobody");
  for (const auto& [name, each] : all_commands()) {
    if (!open.contains(name))
      expect_forbidden(nobody, {words{name} + words(each->min_arguments, "1")});
  }
}

TEST(rights, to_change_rules_reach_only_the_users_own_namespace) {
  const cluster_with_users cluster{user_entry("keeper", R"(jobs = ["admin"])")};
  raw_client keeper = cluster.as("keeper");
  EXPECT_THAT(keeper({"KW.NAMESPACE", "SET", "jobs", "max_entries", "5"}), HasSubstr("jobs"));
  expect_forbidden(keeper, {{"KW.NAMESPACE", "SET", "0", "max_entries", "5"},
                            {"KW.NAMESPACE", "RESET", "other"},
                            {"KW.RULES"}});
  EXPECT_THAT(cluster.as("root")({"KW.RULES"}), testing::ContainsRegex("max_entries\": ?5"));
}

TEST(rights, hold_for_reads_from_the_store_and_for_named_namespaces) {
  const cluster_with_users cluster{shop_and_guest};
  raw_client root = cluster.as("root");
  ASSERT_EQ(root({"SET", "k", "hidden"}), "+OK");
  ASSERT_EQ(root({"HSET", "h", "f", "hidden"}), ":1");

  for (const char* user : {"shop", "guest"}) {
    raw_client client = cluster.as(user);
    // These reads need no probe, and so take the shortest way.
    ASSERT_EQ(client({"READONLY"}), "+OK");
    expect_forbidden(client, {{"GET", "k"},
                              {"MGET", "k"},
                              {"HGET", "h", "f"},
                              {"SCAN", "0"},
                              {"DBSIZE"},
                              {"WATCH", "k"},
                              {"KW.GET", "k"},
                              {"KW.NAMESPACES"}});
    EXPECT_THAT(client({"INFO", "keyspace"}), Not(HasSubstr("db0")));
    ASSERT_EQ(client({"SELECT", "1"}), "+OK");
    EXPECT_EQ(client({"GET", "k"}), "nil");
    for (const char* space : {"0", ""})
      for (const words& command : std::vector<words>{{"KW.GET", "k"},
                                                     {"KW.SCAN", "0"},
                                                     {"KW.WATCH"},
                                                     {"KW.STATS"},
                                                     {"KW.PIECE", "h", "0"}})
        expect_forbidden(client, {command + words{"NS", space}});
    EXPECT_EQ(client({"KW.TAG", "7", "KW.GET", "k", "NS", "0"}), "+@7");
    EXPECT_THAT(client.reply(), StartsWith("-NOPERM"));
  }
  EXPECT_THAT(root({"INFO", "keyspace"}), HasSubstr("db0"));
}

TEST(rights, hold_for_writes_that_reach_another_namespace) {
  const cluster_with_users cluster{shop_and_guest};
  raw_client shop = cluster.as("shop");
  EXPECT_THAT(shop({"KW.SET", "k", "1", "NS", "1"}), StartsWith("*applied"));
  EXPECT_THAT(shop({"KW.MSET", "NS", "1", "SET", "a", "1", "SET", "b", "2"}),
              StartsWith("*applied"));
  ASSERT_EQ(shop({"SELECT", "1"}), "+OK");
  EXPECT_EQ(shop({"KW.SET", "k", "1", "NS", "2"}),
            "-NOPERM 'kw.set' needs `write` in the namespace \"2\", which the user \"shop\" lacks; "
            "nothing changed");
  expect_forbidden(shop, {{"MOVE", "k", "2"},
                          {"COPY", "k", "j", "DB", "2"},
                          {"FLUSHALL"},
                          {"KW.MSET", "NS", "2", "SET", "a", "1"},
                          {"KW.LOAD", "k", "1000", "NS", "2"},
                          {"KW.FILL", "k", "token", "1", "NS", "2"},
                          {"KW.ADDPIECE", "k", "token", "0", "undefined", "NS", "2"},
                          {"KW.INVALIDATE", "ALL", "NS", "2"},
                          {"KW.STATUS"},
                          {"KW.REMOVE", cluster.nodes.id(0)},
                          {"SCRIPT", "FLUSH"},
                          {"SCRIPT", "KILL"}});
  EXPECT_EQ(shop({"MOVE", "k", "3"}), ":1");
  EXPECT_EQ(shop({"FLUSHDB"}), "+OK");
  ASSERT_EQ(shop({"SELECT", "2"}), "+OK");
  expect_forbidden(shop, {{"FLUSHDB"}, {"MOVE", "k", "1"}, {"COPY", "k", "j"}});
  EXPECT_EQ(shop({"COPY", "k", "j", "DB", "1"}), ":0");
  EXPECT_EQ(cluster.as("root")({"KW.NAMESPACES"}), "*3 1");
}

TEST(rights, that_one_command_lacks_undo_its_whole_transaction) {
  const cluster_with_users cluster{shop_and_guest};
  const auto says = [&](const std::string& commands) {
    return converse(cluster.as("shop").socket(),
                    "MULTI\r\nSELECT 1\r\nINCR n\r\n" + commands + "EXEC\r\n");
  };
  EXPECT_THAT(says("SELECT 2\r\nINCR n\r\n"), AllOf(HasSubstr("-NOPERM"), HasSubstr("-EXECABORT")));
  EXPECT_THAT(says("MOVE n 2\r\n"),
              HasSubstr("-EXECABORT Transaction discarded because of: NOPERM"));
  EXPECT_THAT(says("SELECT 2\r\nGET n\r\n"), HasSubstr("*4\r\n+OK\r\n:1\r\n+OK\r\n$-1\r\n"));
}

TEST(rights, go_with_a_script_to_whichever_node_runs_it) {
  const cluster_with_users cluster{shop_and_guest, 3};
  // Only the client's node knows the user.
  cluster.write_users({});
  cluster.reload(1);
  cluster.reload(2);
  const std::string key = cluster.nodes.find_key([](const auto& nodes) { return nodes[0] != 0; });
  cluster.write_users(user_entry("app", R"(0 = ["read", "write", "scripts"], )"
                                        R"(2 = ["read", "scripts"], 3 = ["read", "write"])"));
  cluster.reload(0);

  raw_client app = cluster.as("app");
  const auto run = [&](const std::string& script) { return app({"EVAL", script, "1", key}); };
  EXPECT_EQ(run("return redis.call('INCR', KEYS[1])"), ":1");
  EXPECT_EQ(run("redis.call('SELECT', 2) return redis.call('EXISTS', KEYS[1])"), ":0");
  for (const char* script :
       {"redis.call('SELECT', 2) return redis.call('INCR', KEYS[1])",
        "redis.call('SELECT', 3) return redis.call('GET', KEYS[1])",
        "redis.call('SELECT', 4) return redis.call('KEYS', '*')",
        "return redis.call('MOVE', KEYS[1], 2)", "return redis.call('PUBLISH', 'news', 'hello')"}) {
    EXPECT_THAT(run(script), StartsWith("-NOPERM")) << script;
    // With no key, it is a transaction from the start.
    EXPECT_THAT(app({"EVAL", fmt::format("local KEYS = {{'k'}} {}", script), "0"}),
                StartsWith("-NOPERM"))
        << script;
  }
  EXPECT_EQ(run("return redis.acl_check_cmd('PUBLISH', 'news', 'hello')"), "nil");
  EXPECT_EQ(app({"GET", key}), "$1");
  ASSERT_EQ(app({"SELECT", "3"}), "+OK");
  expect_forbidden(app, {{"EVAL", "return 1", "0"}, {"EVAL_RO", "return 1", "0"}});
}

TEST(rights, hold_for_channels_and_for_notices_of_keys) {
  const cluster_with_users cluster{shop_and_guest + user_entry("herald", R"(5 = ["channels"])")};
  raw_client guest = cluster.as("guest");
  expect_forbidden(guest, {{"PUBLISH", "news", "hello"},
                           {"SUBSCRIBE", "__keyevent@0__:del"},
                           {"PSUBSCRIBE", "__keyevent@*"}});
  const file_descriptor listener = connect_socket(cluster.nodes.address(0));
  send_all(listener, "AUTH guest pw\r\nSUBSCRIBE __keyevent@1__:del news\r\n");
  EXPECT_TRUE(eventually([&] {
    return cluster.as("herald")({"PUBLISH", "news", "hello"}) == ":1";
  }));
  raw_client shop = cluster.as("shop");
  expect_forbidden(shop, {{"SUBSCRIBE", "news"}, {"PUBSUB", "CHANNELS"}});
}

TEST(rights, keep_a_dump_from_being_partial_in_silence) {
  const cluster_with_users cluster{shop_and_guest};
  ASSERT_THAT(cluster.as("shop")({"KW.SET", "k", "1", "NS", "1"}), StartsWith("*applied"));
  const auto as_shop = [&](const words& command) {
    return run_keyward(command + words{"--node", "redis://shop:pw@" + cluster.nodes.address(0)});
  };
  const std::string file = cluster.files / "dump";
  EXPECT_THAT(as_shop({"dump", file}), FieldsAre(2, "", HasSubstr("`read` in every namespace")));
  EXPECT_EQ(as_shop({"dump", file, "--namespace", "0"}).status, 2);
  EXPECT_FALSE(std::filesystem::exists(file));
  EXPECT_EQ(as_shop({"dump", file, "--namespace", "1"}).status, 0);
  EXPECT_EQ(as_shop({"restore", file}).status, 0);
}

TEST(rights, hold_on_the_http_port) {
  const std::string http = fresh_address();
  const cluster_with_users cluster{
      shop_and_guest + user_entry("monitor", R"("*" = ["status"])"), 1, {"--http", http}};
  const auto get = [&](const std::string& path, const std::string& login) {
    std::array<unsigned char, 64> encoded{};
    EVP_EncodeBlock(encoded.data(), reinterpret_cast<const unsigned char*>(login.data()),
                    static_cast<int>(login.size()));
    const file_descriptor socket = connect_socket(http);
    send_all(socket, fmt::format("GET {} HTTP/1.0\r\nAuthorization: Basic {}\r\n\r\n", path,
                                 reinterpret_cast<const char*>(encoded.data())));
    return receive_some(socket).substr(9, 3);
  };
  for (const char* path : {"/", "/status", "/metrics"}) {
    EXPECT_EQ(get(path, "monitor:wrong"), "401");
    EXPECT_EQ(get(path, "monitor:pw"), "200");
    EXPECT_EQ(get(path, "guest:pw"), "403");
    EXPECT_EQ(get(path, "unknown:pw"), "401");
    EXPECT_EQ(get(path, ""), "401");
  }
  EXPECT_EQ(get("/health", ""), "200");
  raw_client monitor = cluster.as("monitor");
  expect_forbidden(monitor, {{"GET", "k"}});
}

} // namespace
} // namespace keyward::test
