#include "node/client_port/open_watches.hpp"

#include <keyward/notation.hpp>

#include "messages/values/selecting.hpp"
#include "node/resp/resp_writer.hpp"

namespace keyward {

void open_watches::open(engine& runs, const tag& name, command_plan::watch_request asked,
                        const std::function<void()>& wake) {
  if (watches_.contains(name))
    throw error{errc::invalid_input, "this connection already has that watch; send KW.UNWATCH "
                                     "first, or give each watch a KW.TAG of its own"};
  const std::size_t bytes = encode_selection(asked.wanted).size();
  watches_.emplace(name,
                   watch{runs.watch(asked.namespace_name, std::move(asked.wanted), wake), bytes});
}

std::size_t open_watches::footprint() const {
  std::size_t total = 0;
  for (const auto& [name, each] : watches_)
    total += each.selection_bytes + each.queue->footprint();
  return total;
}

void open_watches::shed() {
  for (const auto& [name, each] : watches_)
    each.queue->shed();
}

void open_watches::write_events(std::string& out, std::size_t max_bytes) {
  // One from each in turn, so that a busy watch does not starve the others.
  for (bool any = true; std::exchange(any, false) && out.size() < max_bytes;) {
    for (const auto& [name, each] : watches_) {
      // With large values, one round of many watches could be gigabytes.
      const auto event = out.size() < 16 * max_bytes ? each.queue->take() : std::nullopt;
      if (!event)
        continue;
      any = true;
      write_tag(out, name);
      if (event->is_change())
        resp::array(out,
                    {to_string(event->kind), to_notation(event->key), to_notation(event->value),
                     to_notation(event->old_value), to_string(event->version)});
      else
        resp::array(out, {to_string(event->kind)});
    }
  }
  std::erase_if(watches_, [&](const auto& each) {
    const auto cause = each.second.queue->take_failure();
    if (cause) {
      write_tag(out, each.first);
      resp::error(out, cause->code(), cause->what());
    }
    return cause.has_value();
  });
}

void write_tag(std::string& out, const open_watches::tag& name) {
  if (name)
    out.append("+@").append(*name).append("\r\n");
}

} // namespace keyward
