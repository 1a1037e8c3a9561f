#include "storage/system/table_vector.hpp"

#include <sys/mman.h>
#include <unistd.h>

namespace keyward {

void discard_pages(void* first, std::size_t size) noexcept {
  constexpr std::size_t least_bytes = std::size_t{64} << 10U;
  static const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  if (size >= least_bytes && std::align(page, page, first, size) != nullptr)
    ::madvise(first, size - size % page, MADV_DONTNEED);
}

} // namespace keyward
