#include "storage/collections/bucket_prefetch.hpp"

#include "messages/stored/collection_rows.hpp"
#include "messages/stored/entry_key.hpp"

namespace keyward {

void bucket_prefetch::add(std::string_view name) {
  if (has_room())
    rows_.push_back({partition_, hash_of(layout_.key_for(name))});
}

void bucket_prefetch::add(const edit& step) {
  const bool sets_elements = step.kind == edit_kind::put || step.kind == edit_kind::add ||
                             step.kind == edit_kind::add_float;
  const bool has_names =
      sets_elements || step.kind == edit_kind::look_up || step.kind == edit_kind::remove;
  if (!has_room() || step.on == collection_type::none || !has_names)
    return;
  const bool is_scored = sets_elements && step.on == collection_type::sorted_set;
  for (auto next = element_list{step.operand.view()}.begin();
       next != std::default_sentinel && has_room(); ++next)
    add(is_scored ? member_of(next->name) : next->name);
}

void bucket_prefetch::start(const store& disk) const {
  // One row would only wait for itself.
  if (rows_.size() > 1)
    disk.prefetch({rows_.data(), rows_.size()});
}

} // namespace keyward
