// A host that records what a script asks of it.
#pragma once

#include "node/lua/interpreter.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <vector>

namespace keyward::lua::test {

using testing::HasSubstr;
using testing::StartsWith;

struct out_of_steps : std::exception {};
struct host_gave_up : std::exception {};

/// Its commands are `REPLY bytes`, which replies with those very bytes, `ECHO text`, and `THROW`.
/// Any other replies with 1.
struct fake_host : host {
  void call(std::span<const std::string_view> words, resp::protocol in,
            std::string& reply) override {
    commands.emplace_back(words.begin(), words.end());
    asked_in = in;
    if (words[0] == "THROW")
      throw host_gave_up{};
    if (words[0] == "REPLY")
      reply += words[1];
    else if (words[0] == "ECHO")
      resp::bulk(reply, words[1]);
    else
      resp::integer(reply, 1);
  }

  std::optional<bool> may_call(std::span<const std::string_view> words) override {
    return words[0] == "NONSENSE" ? std::nullopt : std::optional{words[0] == "GET"};
  }

  void spend(std::uint64_t more) override {
    steps += more;
    if (steps > max_steps)
      throw out_of_steps{};
  }

  void log(int level, std::string_view text) override { logged.emplace_back(level, text); }

  std::string eval(std::string_view source) {
    return run({digest_of(source), source, keys, arguments, replies_in, seed, max_bytes}, *this);
  }

  std::vector<std::string> keys{};
  std::vector<std::string> arguments{};
  resp::protocol replies_in = resp::protocol::resp2;
  std::uint64_t seed = 0;
  std::size_t max_bytes = std::size_t{32} << 20U;
  std::uint64_t max_steps = 50'000'000;

  std::uint64_t steps = 0;
  std::vector<std::vector<std::string>> commands{};
  resp::protocol asked_in = resp::protocol::resp2;
  std::vector<std::pair<int, std::string>> logged{};
};

inline std::string eval(std::string_view source) {
  return fake_host{}.eval(source);
}

/// What Lua would print for a list of expressions, with blanks between them; or the error reply.
inline std::string shown(const std::string& expressions) {
  const std::string reply = eval("local function show(...) local all = {...} "
                                 "for i = 1, select('#', ...) do all[i] = tostring(all[i]) end "
                                 "return table.concat(all, ' ') end return show(" +
                                 expressions + ")");
  const std::size_t start = reply.starts_with('$') ? reply.find('\n') + 1 : 0;
  return reply.substr(start, reply.size() - start - 2);
}

} // namespace keyward::lua::test
