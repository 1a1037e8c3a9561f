#include "storage/collections/bucket_layout.hpp"

#include "storage/collections/element_table.hpp"

namespace keyward {

bucket_layout bucket_layout::of(std::string_view content) {
  if (!is_header(content))
    return {};
  const auto header = collection_header::decode(content);
  return {header.generation, header.by_name.buckets};
}

std::string bucket_layout::key_for(std::string_view name) const {
  return bucket_key(generation, bucket_of(name, buckets));
}

} // namespace keyward
