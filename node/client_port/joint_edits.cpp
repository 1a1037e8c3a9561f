#include "node/client_port/joint_edits.hpp"

#include "messages/codec/codec.hpp"

namespace keyward {
namespace {

/// They are searched one by one.
constexpr std::size_t max_open_groups = 16;

std::string_view edits_in(const request& asked) {
  reader list{asked.next.view()};
  list.count();
  return list.rest();
}

} // namespace

void joint_edits::add(request&& edits, result_handler done, std::vector<shared_call>& batch) {
  auto found = std::ranges::find_if(
      open_, [&](const group& each) { return each.asked.key.stored == edits.key.stored; });
  // Sharing must not make a request count as large, which would send it a slower way.
  if (found != open_.end() &&
      found->asked.footprint() + found->edits.size() + edits.footprint() >= large_bytes) {
    batch.push_back(call_for(std::move(*found)));
    open_.erase(found);
    found = open_.end();
  }
  if (found == open_.end()) {
    if (open_.size() == max_open_groups)
      close_all(batch);
    found = open_.insert(open_.end(), group{request{operation::edit, std::move(edits.key)}});
  }
  request& joint = found->asked;
  joint.separate_edits = static_cast<std::uint16_t>(joint.separate_edits + edits.separate_edits);
  joint.growth += edits.growth;
  joint.extent = std::max(joint.extent, edits.extent);
  found->edits += edits_in(edits);
  found->senders.push_back({joint.separate_edits, std::move(done)});
}

void joint_edits::close_all(std::vector<shared_call>& batch) {
  for (group& each : open_)
    batch.push_back(call_for(std::move(each)));
  open_.clear();
}

shared_call joint_edits::call_for_one(request&& edits, result_handler done) {
  std::vector<sender> only;
  only.push_back({edits.separate_edits, std::move(done)});
  return call_for(std::move(edits), std::move(only));
}

shared_call joint_edits::call_for(group&& full) {
  full.asked.next = blob{to_bytes(full.asked.separate_edits), full.edits};
  return call_for(std::move(full.asked), std::move(full.senders));
}

shared_call joint_edits::call_for(request&& asked, std::vector<sender> senders) {
  return make_call(std::move(asked), [senders = std::move(senders)](const reply& joint) {
    std::vector<edit_result> results;
    if (!joint.failure)
      results = from_bytes<std::vector<edit_result>>(joint.results.view());
    for (std::size_t first = 0; const auto& [end, done] : senders) {
      const std::size_t reached = std::min(end, results.size());
      done(joint, std::span{results}.subspan(first, reached - first));
      first = reached;
    }
  });
}

} // namespace keyward
