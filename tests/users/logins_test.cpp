// Logging in as a named user, and what becomes of wrong guesses.
#include "node/access/guess_record.hpp"
#include "tests/users/users_fixture.hpp"

namespace keyward::test {
namespace {

const std::string writes_anywhere = R"("*" = ["read", "write"])";

TEST(logins, take_any_password_of_that_user_and_no_other) {
  const scratch_directory files;
  const cluster_with_users cluster{user_entry("shop", writes_anywhere, {"old", "new"}),
                                   1,
                                   {"--password-file", files.write("full", "shared"),
                                    "--read-only-password-file", files.write("read", "looking")}};
  for (const words& login : std::vector<words>{{"shop", "pw"},
                                               {"shop", "shared"},
                                               {"old"},
                                               {"Shop", "old"},
                                               {"shop", hashed("old")},
                                               {"shop", ""}})
    EXPECT_THAT(cluster.nodes.via(0)(words{"AUTH"} + login), StartsWith("-WRONGPASS"));
  EXPECT_EQ(cluster.as("shop", "new")({"INCR", "n"}), ":1");
  EXPECT_EQ(cluster.as("shop", "old")({"INCR", "n"}), ":2");
  EXPECT_EQ(cluster.as("default", "shared")({"INCR", "n"}), ":3");
  EXPECT_THAT(cluster.as("default", "looking")({"INCR", "n"}), HasSubstr("read-only password"));
  EXPECT_THAT(cluster.nodes.via(0)({"GET", "n"}), StartsWith("-NOAUTH"));
}

TEST(logins, hold_back_the_commands_that_follow_them) {
  const cluster_with_users cluster{user_entry("shop", writes_anywhere) +
                                   user_entry("late", writes_anywhere) +
                                   user_entry("default", writes_anywhere)};
  const auto says = [&](const std::string& commands) {
    return converse(connect_socket(cluster.nodes.address(0)), commands);
  };
  EXPECT_THAT(says("HELLO 3 AUTH shop pw SETNAME till\r\nINCR n\r\nCLIENT GETNAME\r\n"),
              AllOf(StartsWith("%7"), testing::EndsWith(":1\r\n$4\r\ntill\r\n+OK\r\n")));
  EXPECT_EQ(says("KW.TAG 5 AUTH pw\r\nINCR n\r\n"), "+@5\r\n+OK\r\n:2\r\n+OK\r\n");
  EXPECT_THAT(says("AUTH late wrong\r\nINCR n\r\n"),
              AllOf(StartsWith("-WRONGPASS"), HasSubstr("-NOAUTH")));
  // A transaction cannot wait for a hash.
  EXPECT_THAT(says("AUTH pw\r\nMULTI\r\nAUTH shop pw\r\nAUTH late pw\r\nEXEC\r\n"),
              HasSubstr("*2\r\n+OK\r\n-ERR this login cannot be part of a transaction"));
}

TEST(logins, of_a_whole_pool_at_once_all_succeed) {
  const cluster_with_users cluster{user_entry("shop", writes_anywhere)};
  std::deque<raw_client> pool;
  while (pool.size() < 200)
    pool.emplace_back(cluster.nodes.address(0)).send({"AUTH", "shop", "pw"});
  for (raw_client& each : pool)
    EXPECT_EQ(each.reply(), "+OK");
}

TEST(logins, work_from_the_command_line_and_from_cpp) {
  const cluster_with_users cluster{user_entry("shop", R"(orders = ["read", "write"])")};
  const auto nodes = connect(cluster.nodes.addresses(), {.password = "pw", .user = "shop"});
  EXPECT_FAILS(make_cache(nodes).set("k", 1).get(), errc::denied, "the user \"shop\" lacks");
  EXPECT_FAILS(
      make_cache(connect(cluster.nodes.addresses(), {.password = "no", .user = "shop"}))("k").get(),
      errc::denied, "the password is wrong");
  EXPECT_FAILS(connect(cluster.nodes.addresses(), {.user = "shop"}), errc::invalid_input,
               "needs a password");

  const words incr{keyward_program, "incr", "n", "--namespace", "orders", "--node"};
  const std::string& node = cluster.nodes.address(0);
  EXPECT_THAT(run({incr + words{node, "--user", "shop", "--password-file",
                                cluster.files.write("pw", "pw\n")}}),
              FieldsAre(0, "1\n", ""));
  EXPECT_THAT(run({.words = incr + words{node},
                   .environment = {"KEYWARD_USER=shop", "KEYWARD_PASSWORD=pw"}}),
              FieldsAre(0, "2\n", ""));
  EXPECT_THAT(run({incr + words{"redis://shop:pw@" + node}}), FieldsAre(0, "3\n", ""));
  EXPECT_EQ(make_cache(nodes, {.namespace_name = "orders"})("n").get(), 3);
}

TEST(guesses, are_forgiven_one_at_a_time) {
  const guess_record::time_point start{std::chrono::hours{1}};
  guess_record record;
  for (int made = 0; made < guess_record::free_guesses; ++made) {
    EXPECT_LE(record.next_guess_at(), start);
    record.note_wrong(start);
  }
  EXPECT_EQ(record.next_guess_at(), start + guess_record::period);
  record.note_wrong(record.next_guess_at());
  EXPECT_EQ(record.next_guess_at(), start + 2 * guess_record::period);
}

TEST(guesses, on_many_connections_are_not_all_tried_and_keep_nobody_else_out) {
  const scratch_directory files;
  const cluster_with_users cluster{user_entry("shop", writes_anywhere) +
                                       user_entry("other", writes_anywhere),
                                   1,
                                   {"--password-file", files.write("full", "shared")}};
  raw_client working = cluster.as("shop");
  std::deque<raw_client> guessers;
  for (int guess = 0; guess < 300; ++guess)
    guessers.emplace_back(cluster.nodes.address(0))
        .send({"AUTH", guess % 2 == 0 ? "shop" : "default", std::to_string(guess)});
  EXPECT_EQ(working({"INCR", "n"}), ":1");
  EXPECT_EQ(cluster.as("other")({"INCR", "n"}), ":2");

  std::map<std::string, int> answers;
  for (raw_client& each : guessers)
    ++answers[each.reply().substr(0, 10)];
  EXPECT_GE(answers["-WRONGPASS"], 2 * guess_record::free_guesses);
  EXPECT_GT(answers["-OVERLOADE"], answers["-WRONGPASS"]);
  EXPECT_THAT(cluster.nodes.log(0), HasSubstr("slowing the logins from 127."));
  EXPECT_EQ(cluster.as("shop")({"INCR", "n"}), ":3");
  EXPECT_EQ(cluster.as("default", "shared")({"INCR", "n"}), ":4");
}

TEST(guesses, do_not_include_an_old_password_that_keeps_coming) {
  const cluster_with_users cluster{user_entry("shop", writes_anywhere)};
  for (int again = 0; again < 50; ++again)
    EXPECT_THAT(cluster.nodes.via(0)({"AUTH", "shop", "old"}), StartsWith("-WRONGPASS"));
  EXPECT_THAT(cluster.nodes.log(0), Not(HasSubstr("slowing")));
}

TEST(guesses, that_wait_do_not_keep_a_node_from_stopping) {
  cluster_with_users cluster{user_entry("shop", writes_anywhere)};
  std::deque<raw_client> guessers;
  for (int guess = 0; guess < 100; ++guess)
    guessers.emplace_back(cluster.nodes.address(0)).send({"AUTH", "root", std::to_string(guess)});
  ASSERT_TRUE(cluster.nodes.comes_to_log(0, "slowing the logins"));
  EXPECT_EQ(cluster.nodes.stop(0, SIGTERM), 0);
}

} // namespace
} // namespace keyward::test
