// How an import gets into a Redis: passwords, users and TLS.
#include "tests/from_redis/test_redis.hpp"
#include "tests/support/authority.hpp"

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Not;

auto refused_for(const char* cause, int status = 2) {
  return FieldsAre(status, "", AllOf(HasSubstr(cause), Not(HasSubstr("hunter"))));
}

auto imported_one() {
  return FieldsAre(0, "", AllOf(HasSubstr("imported 1 key "), Not(HasSubstr("hunter"))));
}

TEST_F(from_redis, the_password_comes_from_the_url_a_file_or_a_variable_and_is_never_shown) {
  const std::string password = "hunter 2@/%";
  const test_redis source;
  ASSERT_EQ(source({"SET", "a", "1"}), "+OK");
  EXPECT_THAT(copy("redis://:hunter3@" + source.address()), refused_for("if it has no password"));
  ASSERT_EQ(source({"CONFIG", "SET", "requirepass", password}), "+OK");

  EXPECT_THAT(copy(source.url(), {}, {"KEYWARD_PASSWORD=" + password}),
              refused_for("needs a password"));
  EXPECT_THAT(copy("redis://:hunter3@" + source.address()), refused_for("password is wrong"));
  EXPECT_THAT(copy("redis://:hunter3@" + fresh_address()), refused_for("refused", 3));
  EXPECT_EQ(ask({"DBSIZE"}), ":0");

  const scratch_directory files;
  EXPECT_THAT(copy("redis://:hunter%202%40%2F%25@" + source.address()), imported_one());
  EXPECT_THAT(copy(source.url(), {"--redis-password-file", files.write("p", password + "\r\n")}),
              imported_one());
  EXPECT_THAT(copy(source.url(), {}, {"REDISCLI_AUTH=" + password}), imported_one());
}

TEST_F(from_redis, a_redis_that_repeats_the_password_is_not_quoted) {
  const test_redis source{{"--rename-command", "AUTH", ""}};
  ASSERT_THAT(source({"AUTH", "hunter2"}), HasSubstr("hunter2"));
  EXPECT_THAT(copy("redis://:hunter2@" + source.address()), refused_for("no such login"));
}

TEST_F(from_redis, a_user_gets_the_keys_that_it_may_read_and_is_told_of_the_others) {
  const test_redis source;
  ASSERT_EQ(source({"MSET", "mine:a", "1", "theirs:b", "2"}), "+OK");
  ASSERT_EQ(source({"ACL", "SETUSER", "a@b", "on", ">hunter2", "~mine:*", "+@read"}), "+OK");
  const std::string url = "redis://a%40b:@" + source.address();
  EXPECT_THAT(copy(url), refused_for("that user needs a password"));
  EXPECT_THAT(copy(url, {}, {"REDISCLI_AUTH=hunter2"}), refused_for("refuses INFO"));

  ASSERT_EQ(source({"ACL", "SETUSER", "a@b", "+info"}), "+OK");
  EXPECT_THAT(copy(url, {}, {"REDISCLI_AUTH=hunter2"}),
              FieldsAre(1, HasSubstr("\"theirs:b\"\tRedis said \"NOPERM"),
                        HasSubstr("1 that Redis refused")));
  EXPECT_EQ(ask({"KEYS", "*"}), "*mine:a");
}

TEST_F(from_redis, tls_checks_the_server_and_can_show_a_certificate) {
  const authority ours;
  const authority stranger;
  const words server = ours.certify("redis", "IP:" + private_host());
  const words client = ours.certify("client", "DNS:client");
  const std::string secure = fresh_address();
  const test_redis source{{"--tls-port", std::to_string(parse_address(secure).port),
                           "--tls-cert-file", server[1], "--tls-key-file", server[3],
                           "--tls-ca-cert-file", ours.certificate()}};
  ASSERT_EQ(source({"SET", "a", std::string(300'000, 'v')}), "+OK");
  const std::string url = "rediss://" + secure;
  const words trusting{"--redis-tls-ca", ours.certificate()};

  EXPECT_THAT(copy(url), refused_for("its certificate is refused"));
  EXPECT_THAT(copy(url, {"--redis-tls-ca", stranger.certificate()}),
              refused_for("its certificate is refused"));
  EXPECT_THAT(copy("redis://" + secure), refused_for("use rediss://", 3));
  EXPECT_THAT(copy(url, trusting), FieldsAre(Not(0), "", HasSubstr("--redis-tls-cert")));
  EXPECT_THAT(
      copy(url, trusting + words{"--redis-tls-cert", client[1], "--redis-tls-key", server[3]}),
      refused_for("not the certificate's key"));
  EXPECT_EQ(ask({"DBSIZE"}), ":0");

  EXPECT_THAT(
      copy(url, trusting + words{"--redis-tls-cert", client[1], "--redis-tls-key", client[3]}),
      imported_one());
  expect_same(source, {{"GET", "a"}});
  ASSERT_EQ(source({"CONFIG", "SET", "tls-auth-clients", "no"}), "+OK");
  EXPECT_THAT(copy(url, trusting), imported_one());
}

} // namespace
} // namespace keyward::test
