#pragma once

#include "messages/text/words.hpp"
#include "tests/support/test_cluster.hpp"

#include <thread>

namespace keyward::test {

/// A Redis client at each node, which sends INCR, APPEND and transactions and never repeats one.
class redis_load {
public:
  explicit redis_load(const test_cluster& cluster) : addresses_{cluster.addresses()} {
    for (const std::string& address : addresses_)
      threads_.emplace_back([this, address](const std::stop_token& stop) {
        for (std::size_t call = 0; call < max_calls && !stop.stop_requested(); ++call)
          step(address, call);
      });
  }

  /// Waits until a good many more writes have been applied.
  [[nodiscard]] bool goes_on() const {
    const int enough = applied_ + 150;
    return eventually([&] { return applied_ >= enough; });
  }

  /// Stops the clients. Each write must have been applied as often as its client was told, and only
  /// those whose replies start with one of the `tolerated` may have failed.
  void check(const words& tolerated) {
    threads_.clear();
    for (const std::string& failure : failures_)
      EXPECT_TRUE(std::ranges::any_of(tolerated, [&](const auto& each) {
        return failure.starts_with(each);
      })) << failure;
    raw_client call{addresses_[0]};
    for (const auto& [key, counted] : tallies_) {
      const std::string reply =
          key.starts_with("text") ? call({"APPEND", key, ""}) : call({"INCRBY", key, "0"});
      const int total = parse_integer<int>(reply.substr(1)).value_or(-1);
      EXPECT_GE(total, counted.results.empty() ? 0 : *counted.results.rbegin())
          << key << ": " << reply;
      EXPECT_LE(total, std::ssize(counted.results) + counted.in_doubt) << key;
    }
  }

  /// The longest that any write waited for its answer.
  [[nodiscard]] std::chrono::milliseconds longest_wait() const {
    return std::chrono::ceil<std::chrono::milliseconds>(longest_wait_);
  }

private:
  static constexpr std::size_t max_calls = 20'000;
  static constexpr std::size_t keys_of_each_kind = 32;

  struct tally {
    std::set<int> results;
    int in_doubt = 0;
  };

  /// Each command adds 1 to its key's number or length, and ends its reply with the result.
  void step(const std::string& address, std::size_t call) {
    const std::string number = std::to_string(call % keys_of_each_kind);
    const std::string key = (call % 3 == 0 ? "text" : "count") + number;
    const std::string commands =
        call % 3 == 0 ? "APPEND " + key + " x\r\n"
        : call % 3 == 1
            ? "INCR " + key + "\r\n"
            : "MULTI\r\nINCRBY " + key + " 1000000\r\nDECRBY " + key + " 999999\r\nEXEC\r\n";
    // The pause keeps a node that is down from using up the calls.
    std::this_thread::sleep_for(std::chrono::milliseconds{2});
    const auto began = std::chrono::steady_clock::now();
    const file_descriptor socket = connect_socket(address);
    if (!socket)
      return;
    const std::string replies = converse(socket, commands);
    const std::scoped_lock lock{mutex_};
    longest_wait_ = std::max(longest_wait_, std::chrono::steady_clock::now() - began);
    note(tallies_[key], replies);
  }

  void note(tally& counted, const std::string& replies) {
    const std::size_t result_at = replies.rfind(':');
    if (const std::size_t error_at = replies.find('-'); error_at != std::string::npos) {
      failures_.insert(replies.substr(error_at));
      counted.in_doubt += replies.find("-UNKNOWN") != std::string::npos ? 1 : 0;
    } else if (result_at == std::string::npos) {
      ++counted.in_doubt; // The node went away.
    } else {
      if (!counted.results.insert(std::stoi(replies.substr(result_at + 1))).second)
        failures_.insert("a result was given twice: " + replies);
      ++applied_;
    }
  }

  words addresses_;
  std::mutex mutex_;
  std::map<std::string, tally> tallies_;
  std::set<std::string> failures_;
  std::chrono::steady_clock::duration longest_wait_{};
  std::atomic<int> applied_ = 0;
  std::vector<std::jthread> threads_;
};

} // namespace keyward::test
