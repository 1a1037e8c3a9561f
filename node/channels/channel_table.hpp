#pragma once

#include "messages/text/redis_text.hpp"
#include "messages/wire/member_questions.hpp"

#include <array>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>

namespace keyward {

inline constexpr std::size_t max_channel_bytes = 4096;

/// What a subscription names.
enum class channel_kind : std::uint8_t { channel, pattern, sharded };
inline constexpr std::size_t channel_kinds = 3;

struct channel_message {
  std::string channel;
  std::string text;
};

/// One message, for one subscription.
struct delivery {
  std::shared_ptr<const channel_message> message;
  channel_kind kind{};
  std::string pattern{};
};

class channel_listener {
public:
  /// Called on any thread, under the table's lock.
  virtual void deliver(delivery next) = 0;

protected:
  ~channel_listener() = default;
};

/// The subscriptions of one node's clients. Any thread may use it.
class channel_table {
public:
  /// Throws `errc::overloaded` if the node has no room for it.
  void add(channel_kind kind, const std::string& name, channel_listener& to);
  /// It must have been added. Nothing more is delivered for it afterwards.
  void remove(channel_kind kind, const std::string& name, channel_listener& from);

  /// Nothing for a question that is not about channels.
  [[nodiscard]] std::optional<member_answer> answer(member_question& asked);

private:
  using listeners = std::set<channel_listener*>;
  using by_name = std::map<std::string, listeners, std::less<>>;

  [[nodiscard]] by_name& named(channel_kind kind) { return names_[static_cast<std::size_t>(kind)]; }
  /// With a null `message` it only counts.
  std::uint64_t send(channel_kind kind, std::string_view channel,
                     const std::shared_ptr<const channel_message>& message);

  std::mutex mutex_;
  std::array<by_name, channel_kinds> names_;
  std::size_t bytes_ = 0;
  /// The sum of the patterns' `cost_of`.
  std::size_t pattern_cost_ = 0;
};

/// As in Redis, no wildcard matches the empty name.
[[nodiscard]] inline bool is_on_pattern(std::string_view channel, std::string_view pattern) {
  return channel.empty() ? pattern.empty() : glob_matcher{pattern}.matches(channel);
}

/// Roughly the memory that a subscription takes.
[[nodiscard]] inline std::size_t subscription_bytes(std::string_view name) noexcept {
  return 256 + 2 * name.size();
}

} // namespace keyward
