#pragma once

#include "node/channels/key_events.hpp"
#include "node/resp/resp_writer.hpp"

#include <atomic>
#include <deque>
#include <functional>

namespace keyward {

/// What `SUBSCRIBE` and its like ask for.
struct subscription_change {
  channel_kind kind{};
  bool adds = false;
  /// To remove none is to remove all of the kind.
  std::vector<std::string> names{};
  /// The connection's namespace.
  std::string selected{};
};

/// One connection's subscriptions, and the messages that wait for it.
class subscriber final : private channel_listener {
public:
  /// `wake` is called, on any thread, when there are messages to write or it has overflowed.
  subscriber(channel_table& table, engine& runs, std::function<void()> wake)
      : engine_{runs}, table_{table}, wake_{std::move(wake)} {}
  ~subscriber();
  subscriber(const subscriber&) = delete;
  subscriber& operator=(const subscriber&) = delete;

  /// Appends a reply for each name.
  void change(const subscription_change& wanted, resp::protocol protocol, std::string& out);
  [[nodiscard]] std::size_t count(channel_kind kind) const noexcept {
    return names_[static_cast<std::size_t>(kind)].size();
  }

  /// Appends messages until `out` has `max_bytes`.
  void write_messages(resp::protocol protocol, std::string& out, std::size_t max_bytes);

  /// Too many messages have waited, and are lost. The connection must be closed to say so.
  [[nodiscard]] bool has_overflowed() const noexcept { return has_overflowed_; }
  [[nodiscard]] std::size_t footprint() const;

private:
  /// For the notices about one namespace.
  struct watch {
    key_events events;
    std::set<std::pair<channel_kind, std::string>> subscriptions{};
  };

  void add(channel_kind kind, const std::string& name, std::string_view selected);
  void remove(channel_kind kind, const std::string& name);
  void deliver(delivery next) override;
  void confirm(const subscription_change& made, const std::string* name, resp::protocol protocol,
               std::string& out) const;

  engine& engine_;
  channel_table& table_;
  std::function<void()> wake_;
  std::array<std::set<std::string>, channel_kinds> names_;
  std::size_t name_bytes_ = 0;
  std::map<std::string, watch> watches_;

  std::mutex mutex_;
  std::deque<delivery> waiting_;
  std::atomic<std::size_t> waiting_bytes_ = 0;
  std::atomic<bool> has_overflowed_ = false;
};

} // namespace keyward
