#pragma once

#include "actors/engine/engine.hpp"
#include "node/commands/commands.hpp"

namespace keyward {

/// One connection's watches, by their tags. One of them may have none.
class open_watches {
public:
  using tag = std::optional<std::string>;

  /// `wake` is called, on any thread, when there are events to write.
  void open(engine& runs, const tag& name, command_plan::watch_request asked,
            const std::function<void()>& wake);
  void close(const tag& name) { watches_.erase(name); }
  [[nodiscard]] bool empty() const noexcept { return watches_.empty(); }
  void close_all() { watches_.clear(); }

  /// Appends events until `out` has `max_bytes`. The rest wait, and in the end give way to a gap.
  /// A watch that has failed ends with its error.
  void write_events(std::string& out, std::size_t max_bytes);

  /// The selections, and the events that wait. It looks at every watch.
  [[nodiscard]] std::size_t footprint() const;

  /// Gives each watch a gap in place of the events that wait.
  void shed();

private:
  struct watch {
    std::shared_ptr<watch_queue> queue;
    std::size_t selection_bytes = 0;
  };

  std::map<tag, watch> watches_;
};

/// Appends the line that comes before each answer to a tagged command.
void write_tag(std::string& out, const open_watches::tag& name);

} // namespace keyward
