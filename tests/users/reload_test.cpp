// Users and secrets change while the nodes run.
#include "tests/users/users_fixture.hpp"

namespace keyward::test {
namespace {

const std::string reads_and_writes = R"(0 = ["read", "write", "subscribe"])";

TEST(reload, rotates_a_password_and_closes_only_the_connections_of_the_old_one) {
  const cluster_with_users cluster{user_entry("shop", reads_and_writes, {"old"})};
  raw_client early = cluster.as("shop", "old");
  EXPECT_THAT(cluster.nodes.via(0)({"AUTH", "shop", "new"}), StartsWith("-WRONGPASS"));

  cluster.write_users(user_entry("shop", reads_and_writes, {"old", "new"}));
  cluster.reload();
  raw_client late = cluster.as("shop", "new");
  EXPECT_EQ(early({"INCR", "n"}), ":1");

  cluster.write_users(user_entry("shop", reads_and_writes, {"new"}));
  cluster.reload();
  EXPECT_EQ(late({"INCR", "n"}), ":2");
  EXPECT_EQ(early.reply(), "closed");
  EXPECT_THAT(cluster.nodes.via(0)({"AUTH", "shop", "old"}), StartsWith("-WRONGPASS"));
}

TEST(reload, changes_the_rights_of_open_connections) {
  const cluster_with_users cluster{user_entry("shop", reads_and_writes)};
  raw_client shop = cluster.as("shop");
  raw_client watcher = cluster.as("shop");
  raw_client queueing = cluster.as("shop");
  ASSERT_EQ(watcher({"KW.WATCH"}), "*watching");
  ASSERT_EQ(queueing({"MULTI"}), "+OK");
  ASSERT_EQ(queueing({"SET", "k", "1"}), "+QUEUED");

  cluster.write_users(user_entry("shop", R"(0 = ["read", "subscribe"])"));
  cluster.reload();
  EXPECT_THAT(queueing({"EXEC"}), AllOf(StartsWith("-EXECABORT"), HasSubstr("NOPERM")));
  EXPECT_EQ(shop({"GET", "k"}), "nil");
  ASSERT_EQ(cluster.as("root")({"SET", "k", "2"}), "+OK");
  EXPECT_THAT(watcher.reply(), StartsWith("*set"));

  cluster.write_users(user_entry("shop", R"(1 = ["read"])"));
  cluster.reload();
  ASSERT_EQ(cluster.as("root")({"SET", "k", "3"}), "+OK");
  EXPECT_THAT(shop({"GET", "k"}), StartsWith("-NOPERM"));
  EXPECT_EQ(watcher.reply(), "closed");
}

TEST(reload, keeps_all_as_it_was_if_a_file_is_bad) {
  const cluster_with_users cluster{user_entry("shop", reads_and_writes)};
  raw_client shop = cluster.as("shop");
  for (const char* text : {"", "[users.shop]\npasswords = ['hunter2']\n"}) {
    cluster.files.write("users.toml", text);
    EXPECT_THAT(cluster.reload(),
                AllOf(HasSubstr("keeping the present users"), Not(HasSubstr("hunter2"))));
  }
  EXPECT_EQ(shop({"INCR", "n"}), ":1");
  EXPECT_EQ(cluster.as("shop")({"INCR", "n"}), ":2");
  EXPECT_THAT(cluster.nodes.via(0)({"GET", "n"}), StartsWith("-NOAUTH"));
}

TEST(reload, rotates_the_shared_password) {
  const scratch_directory files;
  const cluster_with_users cluster{{}, 1, {"--password-file", files.write("full", "old\n")}};
  raw_client early = cluster.as("default", "old");
  files.write("full", "old\n# a comment\n");
  EXPECT_THAT(cluster.reload(), HasSubstr("more than one line"));
  files.write("full", "old\r\nalso: new\r\n");
  cluster.reload();
  raw_client late = cluster.as("default", "new");
  EXPECT_EQ(early({"INCR", "n"}), ":1");
  files.write("full", "new\n");
  cluster.reload();
  EXPECT_EQ(late({"INCR", "n"}), ":2");
  EXPECT_EQ(early.reply(), "closed");
}

TEST(reload, rotates_the_cluster_secret_while_nodes_restart) {
  const std::string before = "the secret that they had";
  const std::string after = "the secret that they get";
  const scratch_directory files;
  cluster_with_users cluster{{}, 3, {"--cluster-secret-file", files.write("secret", before)}};
  raw_client client = cluster.as("root", "pw", 1);
  int count = 0;
  // Links that stand would hide a secret that does not work.
  const auto restart = [&](std::size_t node) {
    ASSERT_EQ(cluster.nodes.stop(node, SIGTERM), 0);
    cluster.nodes.start(node);
    cluster.nodes.settle();
    EXPECT_EQ(client({"INCR", "n"}), fmt::format(":{}", ++count));
  };
  files.write("secret", before + "\nalso: " + after + "\n");
  restart(0);
  cluster.reload(1);
  cluster.reload(2);

  files.write("secret", after);
  restart(0);
  restart(2);
  cluster.reload(1);

  const process outdated{{.words = {keyward_program, "serve", "--data", files / "outdated",
                                    "--listen", fresh_address(), "--peer", fresh_address(),
                                    "--join", cluster.nodes.peer_address(1)},
                          .environment = {"KEYWARD_CLUSTER_SECRET=" + before}}};
  EXPECT_TRUE(eventually(
      [&] { return outdated.err().find("another cluster secret") != std::string::npos; }));
}

TEST(reload, is_a_call_for_an_embedded_node) {
  const scratch_directory files;
  const std::string listen = fresh_address();
  const auto node = open({.data = files / "data", .listen = listen});
  raw_client anonymous{listen};
  ASSERT_EQ(anonymous({"SET", "k", "1"}), "+OK");

  security_options security{.users = {{"shop", {{hashed("pw")}, {{"0", user_right::read}}}}}};
  reload_security(*node, security);
  EXPECT_EQ(anonymous.reply(), "closed");
  EXPECT_FAILS(reload_security(*node, {}), errc::invalid_input, "cannot drop all its passwords");
  security.users["shop"].passwords = {"pw"};
  EXPECT_FAILS(reload_security(*node, security), errc::invalid_input, "as its hash");

  const auto remote = connect({listen}, {.password = "pw", .user = "shop"});
  EXPECT_EQ(make_cache(remote)("k").get(), "1");
  EXPECT_FAILS(make_cache(remote).set("k", 2).get(), errc::denied, "`write`");
  EXPECT_FAILS(reload_security(*remote, {}), errc::invalid_input, "only a node");
}

} // namespace
} // namespace keyward::test
