#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>

namespace keyward {

/// The journal is read and written in these, and a crash may tear any that is being written.
struct alignas(4096) disk_block {
  std::array<char, 4096> bytes{};
};

/// A file of blocks. Failures throw `errc::storage_failure`, and name it.
class block_device {
public:
  virtual ~block_device() = default;

  [[nodiscard]] virtual const std::filesystem::path& path() const = 0;
  /// How many whole blocks it has.
  [[nodiscard]] virtual std::uint64_t size() const = 0;
  virtual void read(std::uint64_t first, std::span<disk_block> into) const = 0;

  /// These two last only once `sync` has returned, and reach the disk in any order until then.
  virtual void write(std::uint64_t first, std::span<const disk_block> blocks) = 0;
  virtual void truncate(std::uint64_t size) = 0;
  /// After a failure, what was written since the last sync must be written again: the system may
  /// have dropped it, and would then report success.
  virtual void sync() = 0;
};

enum class file_access : std::uint8_t { read, write, create };

/// Writes bypass the page cache where the file system allows it.
[[nodiscard]] std::unique_ptr<block_device> open_block_file(std::filesystem::path file,
                                                            file_access how);

/// Makes the names in `directory` last. Throws `errc::storage_failure`.
void sync_names(const std::filesystem::path& directory);

} // namespace keyward
