#include "storage/eviction/built_in.hpp"

namespace keyward {

std::unique_ptr<eviction_policy> make_adaptive(std::uint64_t capacity) {
  return make_lirs(capacity);
}

} // namespace keyward
