#pragma once

#include "actors/client/watch_queue.hpp"
#include "node/channels/channel_table.hpp"

namespace keyward {

class engine;

/// Redis's notices of keys that are gone, on channels such as `__keyevent@0__:expired`. A
/// subscription to those is a watch on the namespace, so nothing is spent while there is none.
class key_events {
public:
  /// The namespace that a subscription is about, if it is to such notices. A pattern that does not
  /// spell one out is about `selected`.
  [[nodiscard]] static std::optional<std::string>
  namespace_in(std::string_view name, channel_kind kind, std::string_view selected);

  /// Throws as `engine::watch` does.
  key_events(engine& runs, std::string namespace_name, std::function<void()> wake);

  /// Null if there is none just now.
  [[nodiscard]] std::shared_ptr<const channel_message> take();
  [[nodiscard]] std::size_t footprint() const { return queue_->footprint(); }

private:
  std::string namespace_name_;
  std::shared_ptr<watch_queue> queue_;
};

} // namespace keyward
