#include "storage/collections/field_search.hpp"

namespace keyward {

void field_search::start_among(const bucket_layout& layout) {
  generation_ = layout.generation;
  next_ = layout.key_for(name_);
}

void field_search::look_in_row(std::string_view content) {
  const tree_root node = height_ ? tree_root{*height_, content} : root_in_bucket(content);
  next_.clear();
  if (node.height == 0)
    return look_in_leaf(node.elements);
  height_ = node.height - 1;
  next_ = node_key(generation_, child_of(*link_towards(hashed_name(name_), node.elements)));
}

void field_search::look_in_leaf(std::string_view elements) {
  for (const element& each : element_list{elements})
    if (each.name == name_)
      return found_(each.payload);
}

} // namespace keyward
