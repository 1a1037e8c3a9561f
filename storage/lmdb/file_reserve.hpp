#pragma once

#include "storage/system/file_descriptor.hpp"

#include <filesystem>

namespace keyward {

/// Holds disk blocks past the end of a file, which that file alone can grow into. Room that was
/// given back only when needed would go to whatever had filled the disk.
class file_reserve {
public:
  explicit file_reserve(const std::filesystem::path& file);

  /// Tops the reserve up to `bytes`, where the disk has them and the file system can hold them.
  void keep(std::uint64_t bytes) noexcept;

private:
  file_descriptor file_;
  /// The file's length and blocks when the reserve was last whole.
  std::pair<std::int64_t, std::int64_t> whole_at_{-1, -1};
};

} // namespace keyward
