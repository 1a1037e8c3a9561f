#pragma once

#include "node/net/address.hpp"
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <sstream>

namespace keyward::test {

inline const std::string redis_program = "/usr/bin/redis-server";

/// A real Redis on loopback, which saves nothing.
class test_redis {
public:
  explicit test_redis(words flags = {}) : flags_{std::move(flags)} { restart(); }

  void restart() {
    running_.reset();
    const keyward::address where = parse_address(address_);
    running_.emplace(
        launch{words{redis_program, "--bind", where.host, "--port", std::to_string(where.port),
                     "--save", "", "--protected-mode", "no"} +
               flags_});
    EXPECT_TRUE(eventually([&] { return static_cast<bool>(connect_socket(address_)); }))
        << running_->out();
  }

  [[nodiscard]] const std::string& address() const noexcept { return address_; }
  [[nodiscard]] std::string url() const { return "redis://" + address_; }
  [[nodiscard]] raw_client client() const { return raw_client{address_}; }
  std::string operator()(const words& command) const { return client()(command); }

  /// Runs `body`, which is Lua, for each `i` from 1 to `count`.
  void repeat(int count, std::string_view body) const {
    const std::string script = fmt::format("for i = 1, {} do {} end return 1", count, body);
    EXPECT_EQ(client()({"EVAL", script, "0"}), ":1");
  }

private:
  words flags_;
  std::string address_ = fresh_address();
  std::optional<process> running_;
};

/// Reads members that have no spaces, and their scores. Redis 7.2 prints the same scores with fewer
/// digits than 7.0 does.
inline std::vector<std::pair<std::string, double>> scored(const std::string& reply) {
  std::vector<std::pair<std::string, double>> members;
  std::istringstream items{reply};
  for (std::string member, score; items >> member >> score;)
    members.emplace_back(member, std::strtod(score.c_str(), nullptr));
  return members;
}

/// Has a node to import into.
class from_redis : public testing::Test {
protected:
  void SetUp() override {
    if (!std::filesystem::exists(redis_program))
      skip_for_lack_of("redis-server");
  }

  [[nodiscard]] finished copy(const std::string& url, const words& flags = {},
                              words environment = {}) const {
    return run({.words = words{keyward_program, "import", "--from-redis", url, "--node",
                               target.address(0)} +
                         flags,
                .environment = std::move(environment)});
  }

  std::string ask(const words& command) const { return target.via(0)(command); }

  /// Compares without printing, since a reply may have many megabytes.
  void expect_same(const test_redis& source, const std::vector<words>& commands) const {
    for (const words& each : commands) {
      const std::string expected = source(each);
      EXPECT_FALSE(expected.starts_with('-') || expected == "nil") << expected;
      EXPECT_TRUE(each.back() == "WITHSCORES" ? scored(ask(each)) == scored(expected)
                                              : ask(each) == expected)
          << testing::PrintToString(each);
    }
  }

  test_cluster target{1};
};

} // namespace keyward::test
