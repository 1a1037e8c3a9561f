#include "node/commands/foresight.hpp"

#include "node/commands/key_work.hpp"

namespace keyward {

void foresight::note(const edit& step) {
  if (step.is_read())
    return;
  writes_.push_back(step);
  try {
    if (local_)
      static_cast<void>(local_->apply(step));
  } catch (const node_unavailable&) {
    local_.reset();
  }
}

std::optional<edit_result> foresight::answer(const edit& question) try {
  return local_ ? std::optional{local_->apply(question)} : std::nullopt;
} catch (const node_unavailable&) {
  return std::nullopt;
}

request foresight::make_question(const edit& question) const {
  std::vector<edit> steps = writes_;
  steps.push_back(question);
  return make_request(operation::latest_read, key_, steps);
}

} // namespace keyward
