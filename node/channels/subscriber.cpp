#include "node/channels/subscriber.hpp"

#include <limits>

namespace keyward {
namespace {

constexpr std::size_t max_waiting_bytes = std::size_t{32} << 20U;

std::size_t size_of(const delivery& waiting) noexcept {
  return 128 + waiting.pattern.size() + waiting.message->channel.size() +
         waiting.message->text.size();
}

/// Starts a reply that answers no request, such as `pmessage` for a pattern and "message".
void begin_push(std::string& out, std::size_t items, channel_kind kind, std::string_view word,
                resp::protocol protocol) {
  constexpr std::array<std::string_view, channel_kinds> prefixes{"", "p", "s"};
  resp::header(out, protocol == resp::protocol::resp3 ? '>' : '*', items);
  resp::bulk(out, std::string{prefixes[static_cast<std::size_t>(kind)]}.append(word));
}

void write_message(std::string& out, const delivery& next, resp::protocol protocol) {
  const bool is_pattern = next.kind == channel_kind::pattern;
  begin_push(out, is_pattern ? 4 : 3, next.kind, "message", protocol);
  if (is_pattern)
    resp::bulk(out, next.pattern);
  resp::bulk(out, next.message->channel);
  resp::bulk(out, next.message->text);
}

} // namespace

subscriber::~subscriber() {
  for (std::size_t kind = 0; kind < channel_kinds; ++kind)
    for (const std::string& name : names_[kind])
      table_.remove(static_cast<channel_kind>(kind), name, *this);
}

void subscriber::change(const subscription_change& wanted, resp::protocol protocol,
                        std::string& out) {
  std::set<std::string>& own = names_[static_cast<std::size_t>(wanted.kind)];
  const std::vector<std::string> names =
      wanted.names.empty() ? std::vector<std::string>{own.begin(), own.end()} : wanted.names;
  if (names.empty())
    confirm(wanted, nullptr, protocol, out);
  for (const std::string& name : names) {
    if (wanted.adds && !own.contains(name)) {
      try {
        add(wanted.kind, name, wanted.selected);
      } catch (const error& cause) {
        return resp::error(out, cause.code(), cause.what());
      }
      own.insert(name);
    } else if (!wanted.adds && own.erase(name) > 0) {
      remove(wanted.kind, name);
      // After the last confirmation a client would take a message for a reply.
      write_messages(protocol, out, std::numeric_limits<std::size_t>::max());
    }
    confirm(wanted, &name, protocol, out);
  }
}

void subscriber::add(channel_kind kind, const std::string& name, std::string_view selected) {
  table_.add(kind, name, *this);
  name_bytes_ += subscription_bytes(name);
  const auto watched = key_events::namespace_in(name, kind, selected);
  if (!watched)
    return;
  try {
    if (!watches_.contains(*watched))
      watches_.emplace(*watched, watch{{engine_, *watched, wake_}});
    watches_.at(*watched).subscriptions.emplace(kind, name);
  } catch (const error&) {
    remove(kind, name);
    throw;
  }
}

void subscriber::remove(channel_kind kind, const std::string& name) {
  table_.remove(kind, name, *this);
  name_bytes_ -= subscription_bytes(name);
  for (auto& [watched, each] : watches_)
    each.subscriptions.erase({kind, name});
  std::erase_if(watches_, [](const auto& each) { return each.second.subscriptions.empty(); });
}

std::size_t subscriber::footprint() const {
  std::size_t bytes = name_bytes_ + waiting_bytes_;
  for (const auto& [watched, each] : watches_)
    bytes += each.events.footprint();
  return bytes;
}

void subscriber::confirm(const subscription_change& made, const std::string* name,
                         resp::protocol protocol, std::string& out) const {
  begin_push(out, 3, made.kind, made.adds ? "subscribe" : "unsubscribe", protocol);
  if (name != nullptr)
    resp::bulk(out, *name);
  else
    resp::null(out, protocol);
  resp::integer(out, made.kind == channel_kind::sharded
                         ? count(made.kind)
                         : count(channel_kind::channel) + count(channel_kind::pattern));
}

void subscriber::write_messages(resp::protocol protocol, std::string& out, std::size_t max_bytes) {
  for (auto& [watched, each] : watches_)
    while (const auto notice = out.size() < max_bytes ? each.events.take() : nullptr)
      for (const auto& [kind, name] : each.subscriptions)
        if (kind == channel_kind::pattern ? is_on_pattern(notice->channel, name)
                                          : name == notice->channel)
          write_message(out, {notice, kind, name}, protocol);
  // Only those that are there now, or a quick publisher could keep it here.
  std::unique_lock lock{mutex_};
  for (std::size_t left = waiting_.size(); left > 0 && !waiting_.empty() && out.size() < max_bytes;
       --left) {
    const delivery next = std::move(waiting_.front());
    waiting_.pop_front();
    waiting_bytes_ -= size_of(next);
    lock.unlock();
    write_message(out, next, protocol);
    lock.lock();
  }
}

void subscriber::deliver(delivery next) {
  {
    const std::scoped_lock lock{mutex_};
    if (has_overflowed_)
      return;
    has_overflowed_ = (waiting_bytes_ += size_of(next)) > max_waiting_bytes;
    waiting_.push_back(std::move(next));
    if (has_overflowed_) {
      waiting_.clear();
      waiting_bytes_ = 0;
    }
  }
  wake_();
}

} // namespace keyward
