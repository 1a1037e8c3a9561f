// What each user may see of other users' keys, commands and connections.
#include "tests/users/users_fixture.hpp"

namespace keyward::test {
namespace {

TEST(seeing, top_names_only_the_keys_that_the_user_may_read) {
  const cluster_with_users cluster{user_entry("watcher", R"("*" = ["status"], shop = ["read"])") +
                                   user_entry("shop", R"(shop = ["read", "write"])")};
  raw_client root = cluster.as("root");
  ASSERT_EQ(root({"SET", "private-key", "v"}), "+OK");
  ASSERT_EQ(root({"SELECT", "shop"}), "+OK");
  ASSERT_EQ(root({"SET", "shop-key", "v"}), "+OK");
  EXPECT_THAT(root({"KW.TOP"}), AllOf(HasSubstr("private-key"), HasSubstr("shop-key")));
  EXPECT_THAT(cluster.as("watcher")({"KW.TOP"}),
              AllOf(Not(HasSubstr("private-key")), HasSubstr("shop-key")));
  EXPECT_THAT(cluster.as("shop")({"KW.TOP"}), StartsWith("-NOPERM"));
}

TEST(seeing, other_users_commands_and_connections_need_rights_over_everything) {
  const cluster_with_users cluster{user_entry("keeper", R"("*" = ["admin"])") +
                                   user_entry("shop", R"(shop = ["read", "write", "admin"])")};
  raw_client keeper = cluster.as("keeper");
  raw_client shop = cluster.as("shop");
  EXPECT_THAT(shop({"CLIENT", "LIST"}), AllOf(HasSubstr("user=shop"), Not(HasSubstr("keeper"))));
  for (const words& command : {words{"CLIENT", "KILL", "USER", "keeper"}, words{"SLOWLOG", "GET"},
                               words{"CONFIG", "SET", "slowlog-max-len", "0"}})
    EXPECT_THAT(shop(command), StartsWith("-NOPERM"));

  EXPECT_THAT(keeper({"SLOWLOG", "GET"}), StartsWith("-NOPERM"));
  EXPECT_THAT(keeper({"CLIENT", "LIST"}), HasSubstr("user=shop"));
  EXPECT_EQ(keeper({"CLIENT", "KILL", "USER", "shop"}), ":1");
  EXPECT_EQ(shop.reply(), "closed");
}

} // namespace
} // namespace keyward::test
