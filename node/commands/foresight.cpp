#include "node/commands/foresight.hpp"

#include "node/commands/key_work.hpp"

namespace keyward {

std::optional<edit_result> foresight::note(const edit& step) try {
  if (step.is_read())
    return std::nullopt;
  writes_.push_back(step);
  // Another key's nodes go by that key's version.
  if (nodes_ && step.kind == edit_kind::set && is_header(step.operand.view()))
    nodes_ = [](std::string_view /*any*/) { return blob{}; };
  if (!local_)
    return std::nullopt;
  edit_result result = local_->apply(step);
  if (!local_->last_edit_changed())
    writes_.pop_back();
  return result;
} catch (const node_unavailable&) {
  local_.reset();
  return std::nullopt;
}

std::optional<edit_result> foresight::answer(const edit& question) try {
  return local_ ? std::optional{local_->apply(question)} : std::nullopt;
} catch (const node_unavailable&) {
  return std::nullopt;
}

request foresight::make_question(const std::optional<edit>& question) const {
  std::vector<edit> steps = writes_;
  if (question)
    steps.push_back(*question);
  return make_request(operation::latest_read, key_, steps);
}

} // namespace keyward
