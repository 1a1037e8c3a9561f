#pragma once

#include "messages/wire/peer_messages.hpp"

#include <map>

namespace keyward {

/// Values of one partition that this node has been told, and that its store does not have. On a
/// node that is no replica, these are the keys read through it, and gossip keeps them fresh. On a
/// replica that lags, they are the answers that it has passed on ahead of its own log.
class extra_copies {
public:
  explicit extra_copies(std::size_t max_bytes) : max_bytes_{max_bytes} {}

  [[nodiscard]] std::optional<reply> find(std::string_view key) const;

  /// Notes an answer that this node passes to a client, so that it never shows an older value.
  /// Unless `wanted`, it only updates a copy that it already has.
  void note(const std::string& key, const answer& told, bool wanted);

  /// Applies committed changes to the copies. Returns whether they were new.
  bool follow(const news& message);

  /// Drops the copies that are as of the change `index` or earlier.
  void drop_through(log_index index);

  void clear() { drop_through(std::numeric_limits<log_index>::max()); }

  /// For when the store has shown values as recent as the change `shown`, and no longer can.
  void raise_floor(log_index shown) { floor_ = std::max(floor_, shown); }

  [[nodiscard]] bool empty() const noexcept { return copies_.empty(); }

  /// Every copy is at least as recent as this change.
  [[nodiscard]] log_index followed() const noexcept { return followed_; }

  /// Values as recent as this change were shown and then dropped, so no older one may be shown.
  [[nodiscard]] log_index floor() const noexcept { return floor_; }

private:
  struct copy {
    reply shown;
    log_index as_of = 0;
  };
  using table = std::map<std::string, copy, std::less<>>;

  void note_purge(const entry& mark, log_index index);
  void put(const std::string& key, copy latest);
  table::iterator drop(table::iterator which);

  std::size_t max_bytes_;
  std::size_t bytes_ = 0;
  table copies_;
  log_index followed_ = 0;
  log_index floor_ = 0;
};

} // namespace keyward
