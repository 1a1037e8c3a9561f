#include "node/door/open_watches.hpp"

#include <keyward/notation.hpp>

#include "node/resp/resp_writer.hpp"

namespace keyward {

void open_watches::open(engine& runs, const tag& name, command_plan::watch_request asked,
                        const std::function<void()>& wake) {
  if (watches_.contains(name))
    throw error{errc::invalid_input, "this connection already has that watch; send KW.UNWATCH "
                                     "first, or give each watch a KW.TAG of its own"};
  watches_.emplace(name, runs.watch(asked.namespace_name, std::move(asked.wanted), wake));
}

void open_watches::write_events(std::string& out, std::size_t max_bytes) {
  // One from each in turn, so that a busy watch does not starve the others.
  for (bool any = true; std::exchange(any, false) && out.size() < max_bytes;) {
    for (const auto& [name, queue] : watches_) {
      const std::optional<watch_event> event = queue->take();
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
}

void write_tag(std::string& out, const open_watches::tag& name) {
  if (name)
    out.append("+@").append(*name).append("\r\n");
}

} // namespace keyward
