#include "node/channels/key_events.hpp"

#include "actors/engine/engine.hpp"
#include "messages/values/encoding.hpp"

#include <fmt/core.h>

namespace keyward {

std::optional<std::string> key_events::namespace_in(std::string_view name, channel_kind kind,
                                                    std::string_view selected) {
  constexpr std::string_view prefix = "__keyevent@";
  if (kind == channel_kind::sharded || !name.starts_with(prefix))
    return std::nullopt;
  name.remove_prefix(prefix.size());
  const std::size_t end = name.rfind("__:");
  if (kind == channel_kind::pattern && name.find_first_of("*?[\\") < end)
    return std::string{selected};
  return end == std::string_view::npos ? std::nullopt
                                       : std::optional{std::string{name.substr(0, end)}};
}

key_events::key_events(engine& runs, std::string namespace_name, std::function<void()> wake)
    : namespace_name_{std::move(namespace_name)},
      queue_{runs.watch(namespace_name_, {}, std::move(wake))} {}

std::shared_ptr<const channel_message> key_events::take() {
  while (const std::optional<watch_event> next = queue_->take()) {
    if (!next->is_change() || next->kind == event_kind::set)
      continue;
    const std::string key = encode(next->key);
    if (const auto text = encoded_text(key))
      return std::make_shared<const channel_message>(channel_message{
          fmt::format("__keyevent@{}__:{}", namespace_name_,
                      next->kind == event_kind::deleted ? "del" : to_string(next->kind)),
          std::string{*text}});
  }
  return nullptr;
}

} // namespace keyward
