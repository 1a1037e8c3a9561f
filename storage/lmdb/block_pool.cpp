#include "storage/lmdb/block_pool.hpp"

#include <sys/mman.h>

#include <algorithm>

namespace keyward {
namespace {

constexpr std::size_t region_blocks = 256;
constexpr std::size_t region_bytes = region_blocks * block_pool::block_bytes;

} // namespace

block_pool::block block_pool::take() {
  const std::scoped_lock lock{mutex_};
  if (free_.empty()) {
    free_.reserve((regions_.size() + 1) * region_blocks);
    void* mapped =
        ::mmap(nullptr, region_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) {
      if (const std::new_handler handler = std::get_new_handler())
        handler();
      throw std::bad_alloc{};
    }
    char* region = regions_.emplace_back(static_cast<char*>(mapped)).get();
    for (untouched_ = 0; untouched_ < region_blocks; ++untouched_)
      free_.push_back(region + untouched_ * block_bytes);
  }
  block taken{free_.back(), {this}};
  free_.pop_back();
  untouched_ = std::min(untouched_, free_.size());
  return taken;
}

// A few at a time, so that a writer which needs a block does not wait for them all.
void block_pool::trim() {
  for (bool more = true; more;) {
    const std::scoped_lock lock{mutex_};
    for (const std::size_t end = std::min(free_.size(), untouched_ + 16); untouched_ < end;)
      ::madvise(free_[untouched_++], block_bytes, MADV_DONTNEED);
    more = untouched_ < free_.size();
  }
}

void block_pool::returner::operator()(char* block) const noexcept {
  const std::scoped_lock lock{pool->mutex_};
  pool->free_.push_back(block);
}

void block_pool::unmapper::operator()(char* region) const noexcept {
  ::munmap(region, region_bytes);
}

} // namespace keyward
