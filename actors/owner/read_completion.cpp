#include "actors/owner/read_completion.hpp"

#include "actors/owner/editor.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {

void complete_reply(reply& answered, const request& asked, const node_reader& nodes,
                    const namespace_rule& rule, wall_time now) {
  if (asked.reads_with_edits()) {
    editor copy{answered.held, answered.lifespan, rule, asked.edits_at.value_or(now), &nodes};
    answered.results =
        blob{to_bytes(copy.apply_all(from_bytes<std::vector<edit>>(asked.next.view())))};
  } else if (asked.needs_whole_value()) {
    answered.held = whole_value(answered.held, nodes);
  }
}

} // namespace keyward
