// What the import reads from the user and from Redis, with no process.
#include "node/program/from_redis/recent_keys.hpp"
#include "node/program/from_redis/redis_reply.hpp"
#include "node/program/from_redis/redis_url.hpp"
#include "tests/support/scratch.hpp"

namespace keyward::test {
namespace {

using testing::ElementsAre;

/// Hands out `stream` in parts of `step` bytes.
redis_reply_reader reader_of(std::string_view stream, std::size_t step) {
  return redis_reply_reader{[stream, step]() mutable {
    if (stream.empty())
      throw error{errc::unreachable, "the stream has ended"};
    const std::string_view part = stream.substr(0, step);
    stream.remove_prefix(part.size());
    return part;
  }};
}

TEST(redis_urls, give_a_login_a_server_and_a_database) {
  const redis_url full = parse_redis_url("REDISS://a%3Ab:p%40ss:/#,@x@[::1]:7000/12");
  EXPECT_TRUE(full.tls);
  EXPECT_EQ(full.user, "a:b");
  EXPECT_EQ(full.password, "p@ss:/#,@x");
  EXPECT_EQ(to_string(full.server), "[::1]:7000");
  EXPECT_EQ(full.database, 12U);

  const redis_url bare = parse_redis_url("redis://cache/");
  EXPECT_EQ(to_string(bare.server), "cache:6379");
  EXPECT_FALSE(bare.tls || bare.password || bare.database);
  EXPECT_EQ(parse_redis_url("redis://secret@cache").password, "secret");
  EXPECT_EQ(parse_redis_url("redis://reader:@cache").password, std::nullopt);
}

TEST(redis_urls, are_refused_without_being_repeated) {
  for (const char* text :
       {"hunter2", "http://:hunter2@cache", "redis://user:hunter2", "redis://:hunter2%@cache",
        "redis://:hunter2%-1@cache", "redis://cache/hunter2", "redis://cache?password=hunter2",
        "redis://:hunter2@", "redis://:hunter2@cache/-1"}) {
    EXPECT_FAILS(parse_redis_url(text), errc::invalid_input, "--from-redis") << text;
    EXPECT_FALSE(
        fails([&] { static_cast<void>(parse_redis_url(text)); }, errc::invalid_input, "hunter2"));
  }
}

TEST(redis_replies, are_the_same_however_their_bytes_are_split) {
  const std::string stream = "*2\r\n$2\r\n17\r\n*3\r\n$0\r\n\r\n$4\r\na\r\nb\r\n$9\r\n123456789\r\n"
                             "*-1\r\n-NOPERM no\r\n:-2\r\n";
  for (std::size_t step = 1; step <= stream.size(); ++step) {
    redis_reply_reader replies = reader_of(stream, step);
    EXPECT_THAT(replies.next(4).items, ElementsAre("17", "", "a\r\nb", "12345"));
    EXPECT_EQ(replies.next(4).is, redis_reply::form::null);
    EXPECT_TRUE(replies.next(4).is_refusal("NOPERM"));
    EXPECT_EQ(replies.next(4).number(), -2);
  }
}

TEST(redis_replies, past_the_bound_are_dropped_and_the_next_is_read) {
  const std::size_t half = max_redis_reply_bytes / 2;
  const std::string item = "$" + std::to_string(half) + "\r\n" + std::string(half, 'x') + "\r\n";
  const std::string stream = "*3\r\n" + item + item + "$1\r\nx\r\n+OK\r\n";
  redis_reply_reader replies = reader_of(stream, 65536);
  const redis_reply first = replies.next(half);
  EXPECT_EQ(first.is, redis_reply::form::too_large);
  EXPECT_TRUE(first.items.empty());
  EXPECT_EQ(replies.next(half).text(), "OK");
}

TEST(redis_replies, of_another_protocol_are_refused) {
  for (const std::string& stream :
       {std::string{"HTTP/1.1 400 Bad Request\r\n"}, std::string{"$-2\r\n"}, std::string{"\n"},
        std::string{"$1\r\nab\r\n"}, std::string{"*9223372036854775807\r\n"},
        std::string(100'000, '+')})
    EXPECT_FAILS(reader_of(stream, 7).next(10), errc::invalid_input, "as Redis does");
}

TEST(recent_keys, knows_the_latest_and_forgets_the_rest) {
  recent_keys seen;
  for (int i = 0; i < 100'000; ++i)
    ASSERT_TRUE(seen.add(std::to_string(i)));
  EXPECT_FALSE(seen.add("80000"));
  EXPECT_TRUE(seen.add("0"));
}

} // namespace
} // namespace keyward::test
