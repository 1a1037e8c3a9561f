#include "storage/collections/field_search.hpp"

namespace keyward {

void field_search::look_in_entry(std::string_view content) {
  if (!is_header(content))
    return look_in_node(unpack(content).elements);
  const auto header = collection_header::decode(content);
  key_ = hashed_name(name_);
  generation_ = header.generation;
  height_ = header.root.height;
  look_in_node(header.root.elements);
}

void field_search::look_in_node(std::string_view elements) {
  next_ = 0;
  if (height_ > 0) {
    --height_;
    next_ = child_of(*link_towards(key_, elements));
    return;
  }
  for (const element& each : element_list{elements})
    if (each.name == name_)
      return found_(each.payload);
}

} // namespace keyward
