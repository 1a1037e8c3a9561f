#include "storage/lmdb/file_reserve.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace keyward {

file_reserve::file_reserve(const std::filesystem::path& file)
    : file_{::open(file.c_str(), O_WRONLY | O_CLOEXEC)} {}

void file_reserve::keep(std::uint64_t bytes) noexcept {
  struct stat found {};
  if (::fstat(file_.get(), &found) != 0 || std::pair{found.st_size, found.st_blocks} == whole_at_)
    return;
  const off_t length = found.st_size;
  if (::fallocate(file_.get(), FALLOC_FL_KEEP_SIZE, length, static_cast<off_t>(bytes)) != 0) {
    if (errno == EOPNOTSUPP)
      file_ = file_descriptor{};
  } else if (::fstat(file_.get(), &found) == 0) {
    whole_at_ = {length, found.st_blocks};
  }
}

} // namespace keyward
