#include "node/channels/channel_table.hpp"

#include <keyward/error.hpp>

namespace keyward {
namespace {

constexpr std::size_t max_subscription_bytes = std::size_t{64} << 20U;

/// Every message is tried against every pattern, on a thread that has other work.
constexpr std::size_t max_pattern_cost = 32'768;

/// What follows its first `*` may be tried at each byte of a channel's name, and the rest once.
std::size_t cost_of(std::string_view pattern) {
  const std::size_t star = std::min(pattern.find('*'), pattern.size());
  return std::max<std::size_t>(1, pattern.size() - star) + star / 32;
}

} // namespace

void channel_table::add(channel_kind kind, const std::string& name, channel_listener& to) {
  const std::scoped_lock lock{mutex_};
  const std::size_t cost =
      kind == channel_kind::pattern && !named(kind).contains(name) ? cost_of(name) : 0;
  if (bytes_ + subscription_bytes(name) > max_subscription_bytes)
    throw error{errc::overloaded, "the node has 64 MiB of subscriptions, and takes no more; end "
                                  "some first, or use another node"};
  if (pattern_cost_ + cost > max_pattern_cost)
    throw error{errc::overloaded, "the node has as many patterns as it can match; end some first, "
                                  "or use another node"};
  named(kind)[name].insert(&to);
  bytes_ += subscription_bytes(name);
  pattern_cost_ += cost;
}

void channel_table::remove(channel_kind kind, const std::string& name, channel_listener& from) {
  const std::scoped_lock lock{mutex_};
  const auto found = named(kind).find(name);
  found->second.erase(&from);
  bytes_ -= subscription_bytes(name);
  if (!found->second.empty())
    return;
  named(kind).erase(found);
  pattern_cost_ -= kind == channel_kind::pattern ? cost_of(name) : 0;
}

std::optional<member_answer> channel_table::answer(member_question& asked) {
  const channel_kind kind = asked.is_sharded ? channel_kind::sharded : channel_kind::channel;
  std::vector<std::string>& words = asked.words;
  const std::scoped_lock lock{mutex_};
  member_answer found;
  if (asked.kind == question_kind::publish && words.size() == 2) {
    const auto message = std::make_shared<const channel_message>(
        channel_message{std::move(words[0]), std::move(words[1])});
    found.numbers.push_back(send(kind, message->channel, message));
  } else if (asked.kind == question_kind::count_receivers && words.size() == 1) {
    found.numbers.push_back(send(kind, words[0], nullptr));
  } else if (asked.kind == question_kind::count_subscribers) {
    for (const std::string& channel : words) {
      const auto there = named(kind).find(channel);
      found.numbers.push_back(there == named(kind).end() ? 0 : there->second.size());
    }
  } else if (asked.kind == question_kind::list_channels ||
             asked.kind == question_kind::list_patterns) {
    // The asker matches them, since that may take long.
    const std::string_view prefix = words.empty() ? "" : glob_prefix(words[0]);
    const by_name& all =
        named(asked.kind == question_kind::list_patterns ? channel_kind::pattern : kind);
    for (auto next = all.lower_bound(prefix); next != all.end() && next->first.starts_with(prefix);
         ++next)
      found.texts.push_back(next->first);
  } else {
    return std::nullopt;
  }
  return found;
}

std::uint64_t channel_table::send(channel_kind kind, std::string_view channel,
                                  const std::shared_ptr<const channel_message>& message) {
  std::uint64_t count = 0;
  const auto send_to = [&](const listeners& all, channel_kind as, const std::string& pattern) {
    count += all.size();
    if (message)
      for (channel_listener* each : all)
        each->deliver({message, as, pattern});
  };
  if (const auto found = named(kind).find(channel); found != named(kind).end())
    send_to(found->second, kind, {});
  if (kind == channel_kind::channel && channel.size() <= max_channel_bytes)
    for (const auto& [pattern, all] : named(channel_kind::pattern))
      if (is_on_pattern(channel, pattern))
        send_to(all, channel_kind::pattern, pattern);
  return count;
}

} // namespace keyward
