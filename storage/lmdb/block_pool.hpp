#pragma once

#include <memory>
#include <mutex>
#include <vector>

namespace keyward {

/// The memory that overlays keep their rows in. One thread fills a block and another frees it, and
/// an allocator would then keep it for the first long after the writes have stopped. Any thread may
/// use it.
class block_pool {
public:
  static constexpr std::size_t block_bytes = std::size_t{16} << 10U;

  struct returner {
    block_pool* pool = nullptr;
    void operator()(char* block) const noexcept;
  };
  /// It must not outlive the pool.
  using block = std::unique_ptr<char, returner>;

  [[nodiscard]] block take();

  /// Gives the system the memory of the blocks that are free.
  void trim();

private:
  struct unmapper {
    void operator()(char* region) const noexcept;
  };

  std::mutex mutex_;
  std::vector<std::unique_ptr<char, unmapper>> regions_;
  /// The first `untouched_` take no memory. There is room to list every block.
  std::vector<char*> free_;
  std::size_t untouched_ = 0;
};

} // namespace keyward
