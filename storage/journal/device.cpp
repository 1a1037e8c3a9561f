#include "storage/journal/device.hpp"

#include "storage/store/disk_format.hpp"
#include "storage/system/file_descriptor.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace keyward {
namespace {

off_t offset_of(std::uint64_t block) {
  return static_cast<off_t>(block * sizeof(disk_block));
}

class block_file final : public block_device {
public:
  block_file(std::filesystem::path file, file_access how) : path_{std::move(file)} {
    const int flags = how == file_access::read    ? O_RDONLY
                      : how == file_access::write ? O_RDWR
                                                  : O_RDWR | O_CREAT | O_TRUNC;
    file_ = file_descriptor{::open(path_.c_str(), flags | O_CLOEXEC, 0600)};
    check(static_cast<bool>(file_), "open");
    // After a sync that failed, the page cache may have blocks that the disk has not.
    ::posix_fadvise(file_.get(), 0, 0, POSIX_FADV_DONTNEED);
  }

  [[nodiscard]] const std::filesystem::path& path() const override { return path_; }

  [[nodiscard]] std::uint64_t size() const override {
    struct stat found {};
    check(::fstat(file_.get(), &found) == 0, "read");
    return static_cast<std::uint64_t>(found.st_size) / sizeof(disk_block);
  }

  void read(std::uint64_t first, std::span<disk_block> into) const override {
    auto left = std::as_writable_bytes(into);
    for (off_t at = offset_of(first); !left.empty();) {
      const ssize_t done = ::pread(file_.get(), left.data(), left.size(), at);
      if (done == 0 || (done < 0 && errno == EIO))
        throw damage{path_, done == 0 ? "it is cut short" : "a block cannot be read"};
      advance(left, at, done, "read");
    }
  }

  void write(std::uint64_t first, std::span<const disk_block> blocks) override {
    // Not before, because recovery reads each block twice and in no order.
    if (!std::exchange(has_written_, true)) {
      ::posix_fadvise(file_.get(), 0, 0, POSIX_FADV_DONTNEED);
      set_direct(true);
    }
    auto left = std::as_bytes(blocks);
    for (off_t at = offset_of(first); !left.empty();) {
      const ssize_t done = ::pwrite(file_.get(), left.data(), left.size(), at);
      if (done < 0 && errno == EINVAL && direct_)
        set_direct(false);
      else
        advance(left, at, done, "write");
    }
  }

  void truncate(std::uint64_t size) override {
    check(::ftruncate(file_.get(), offset_of(size)) == 0, "write");
  }

  void sync() override { check(::fdatasync(file_.get()) == 0, "sync"); }

private:
  void set_direct(bool wanted) {
    direct_ = ::fcntl(file_.get(), F_SETFL, wanted ? O_DIRECT : 0) == 0 && wanted;
  }

  template <class Bytes>
  void advance(Bytes& left, off_t& at, ssize_t done, std::string_view doing) const {
    if (done < 0 && errno == EINTR)
      return;
    check(done > 0, doing);
    left = left.subspan(static_cast<std::size_t>(done));
    at += done;
  }

  void check(bool succeeded, std::string_view doing) const {
    if (!succeeded)
      throw file_failure(path_, doing, std::generic_category().message(errno));
  }

  std::filesystem::path path_;
  file_descriptor file_;
  bool has_written_ = false;
  bool direct_ = false;
};

} // namespace

std::unique_ptr<block_device> open_block_file(std::filesystem::path file, file_access how) {
  return std::make_unique<block_file>(std::move(file), how);
}

void sync_names(const std::filesystem::path& directory) {
  const file_descriptor opened{::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
  if (!opened || ::fsync(opened.get()) != 0)
    throw file_failure(directory, "sync", std::generic_category().message(errno));
}

} // namespace keyward
