#include "messages/stored/collection_rows.hpp"

#include <array>

namespace keyward {
namespace {

/// Of up to four. These keys mostly fit inside a string, where a `writer` would allocate.
std::string key_of_numbers(char prefix, std::initializer_list<std::uint64_t> numbers) {
  std::array<char, 1 + 4 * max_varint_bytes> key{prefix};
  char* next = key.data() + 1;
  for (const std::uint64_t number : numbers)
    next = write_varint(number, next);
  return {key.data(), next};
}

} // namespace

std::string node_key(version generation, std::uint64_t node) {
  return key_of_numbers(node_prefix, {generation.epoch, generation.number, node});
}

std::string bucket_key(version generation, std::uint64_t bucket) {
  return key_of_numbers(node_prefix, {generation.epoch, generation.number, 0, bucket});
}

std::string dropped_key(version generation) {
  return key_of_numbers(dropped_prefix, {generation.epoch, generation.number});
}

collection_header collection_header::decode(std::string_view content) {
  reader in{content.substr(1)};
  collection_header found{in.read<collection_type>(), in.fixed()};
  in(found);
  in.expect_end();
  if (found.by_name.buckets == 0 &&
      (found.type == collection_type::hash || found.type == collection_type::set))
    throw malformed{"a collection's header has no buckets"};
  return found;
}

blob collection_header::encode() const {
  writer out;
  out.byte(header_marker);
  out(type);
  out.fixed(node_bytes);
  out(*this);
  return blob{out.view()};
}

} // namespace keyward
