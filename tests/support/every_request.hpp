#pragma once

#include "tests/support/test_cluster.hpp"

namespace keyward::test {

/// Sends each kind of request through the node `via`, for `key`, which must be new. Another
/// node watches.
inline void expect_every_request_works(const test_cluster& cluster, std::size_t via,
                                       std::size_t watcher, const std::string& key) {
  using testing::StartsWith;
  SCOPED_TRACE(key + " through node " + std::to_string(via));
  raw_client watching = cluster.via(watcher);
  raw_client call = cluster.via(via);
  const std::string quoted = '"' + key + '"';
  ASSERT_EQ(watching({"KW.WATCH", "KEYS", quoted}), "*watching");

  const std::string granted = call({"KW.LOAD", key, "60000"});
  ASSERT_THAT(granted, StartsWith("*load "));
  const std::string token = granted.substr(6);
  EXPECT_EQ(cluster.via(watcher)({"KW.LOAD", key, "60000", "NOWAIT"}), "*busy");
  EXPECT_EQ(call({"KW.RENEW", key, token, "60000"}), "*renewed");
  EXPECT_EQ(call({"KW.FILL", key, token, "'1'"}), "*stored");
  EXPECT_THAT(watching.reply(), StartsWith("*set " + quoted + " \"1\" undefined "));

  EXPECT_EQ(call({"INCRBY", key, "4"}), ":5");
  EXPECT_EQ(call({"SET", key, "no", "IFEQ", "4"}), "nil");
  EXPECT_EQ(call({"SET", key, "a", "XX", "GET", "PXAT", "32503680000000"}), "$5");
  EXPECT_EQ(converse(connect_socket(cluster.address(via)), "WATCH " + key + "\r\nMULTI\r\nAPPEND " +
                                                               key + " b\r\nPEXPIRETIME " + key +
                                                               "\r\nEXEC\r\n"),
            "+OK\r\n+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n:2\r\n:32503680000000\r\n+OK\r\n");
  EXPECT_THAT(call({"KW.SET", key, "1", "IF", "M.number()"}), StartsWith("*mismatch \"ab\" "));
  EXPECT_THAT(call({"KW.SET", key, "1", "VERSION", "0.0"}), StartsWith("*stale \"ab\" "));
  const std::string first = call({"KW.SET", key, "7", "IF", "'ab'", "ID", "once"});
  EXPECT_THAT(first, StartsWith("*applied 7 "));
  EXPECT_EQ(cluster.via(watcher)({"KW.SET", key, "7", "IF", "'ab'", "ID", "once"}), first);
  EXPECT_EQ(call({"KEYS", key}), "*" + key);
  EXPECT_EQ(call({"KW.INVALIDATE", "KEYS", quoted}), ":1");
  EXPECT_THAT(call({"KW.GET", key, "LATEST"}), StartsWith("*undefined "));
  for (const std::string_view event : {"*set ", "*set ", "*set ", "*set ", "*deleted "})
    EXPECT_THAT(watching.reply(), StartsWith(event));
}

/// The same through each of the first three nodes, for a key that each of them owns.
inline void expect_every_request_works(const test_cluster& cluster) {
  std::size_t skipped = 0;
  for (std::size_t via = 0; via < 3; ++via)
    for (std::size_t owner = 0; owner < 3; ++owner)
      expect_every_request_works(
          cluster, via, (via + 1) % 3,
          cluster.find_key([&, left = skipped++](const auto& replicas) mutable {
            return replicas[0] == owner && left-- == 0;
          }));
}

} // namespace keyward::test
