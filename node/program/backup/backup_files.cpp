#include "node/program/backup/backup_files.hpp"

#include <keyward/error.hpp>

#include "messages/codec/ids.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>

namespace keyward {
namespace {

constexpr std::size_t buffer_bytes = std::size_t{64} << 10U;
constexpr mode_t owner_only = 0600;

constexpr std::string_view cannot_create = "cannot create it";
constexpr std::string_view cannot_write = "cannot write it";
constexpr std::string_view cannot_read = "cannot read it";
constexpr std::string_view cannot_spool =
    "cannot keep a copy while it is checked (TMPDIR says where)";

[[noreturn]] void fail(errc code, std::string_view what, int cause = errno) {
  throw error{code, fmt::format("{}: {}", what, std::generic_category().message(cause))};
}

void write_all(const file_descriptor& to, std::string_view data, std::string_view on_failure) {
  while (!data.empty()) {
    const ssize_t count = ::write(to.get(), data.data(), data.size());
    if (count >= 0)
      data.remove_prefix(static_cast<std::size_t>(count));
    else if (errno != EINTR)
      fail(errc::storage_failure, on_failure);
  }
}

bool is_standard_output(const struct stat& file) {
  struct stat output {};
  return ::fstat(STDOUT_FILENO, &output) == 0 && output.st_dev == file.st_dev &&
         output.st_ino == file.st_ino;
}

file_descriptor create_spool() {
  std::error_code failure;
  std::string name = std::filesystem::temp_directory_path(failure) / "keyward-XXXXXX";
  if (failure)
    fail(errc::storage_failure, cannot_spool, failure.value());
  file_descriptor spool{::mkostemp(name.data(), O_CLOEXEC)};
  if (!spool)
    fail(errc::storage_failure, cannot_spool);
  ::unlink(name.c_str());
  return spool;
}

} // namespace

output_file::output_file(const std::string& path) {
  struct stat present {};
  const bool exists = ::stat(path.c_str(), &present) == 0;
  if (path == "-" || (exists && is_standard_output(present))) {
    file_ = file_descriptor{::dup(STDOUT_FILENO)};
  } else if (exists && !S_ISREG(present.st_mode)) {
    file_ = file_descriptor{::open(path.c_str(), O_WRONLY | O_CLOEXEC)};
  } else {
    // A symbolic link stays, and the file behind it is replaced.
    std::error_code failure;
    target_ = std::filesystem::weakly_canonical(std::filesystem::absolute(path, failure), failure);
    if (failure || !target_.has_filename())
      fail(errc::invalid_input, cannot_create, failure ? failure.value() : ENOENT);
    create_draft();
  }
  if (!file_)
    fail(errc::invalid_input, cannot_create);
}

output_file::~output_file() {
  if (draft_has_name_)
    ::unlink(draft_.c_str());
}

void output_file::create_draft() {
  const std::filesystem::path directory = target_.parent_path();
  draft_ = directory / fmt::format(".keyward-{:016x}.partial", random_id());
  // Where the system allows, the draft has no name, so that not even a kill leaves it behind.
  file_ = file_descriptor{::open(directory.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, owner_only)};
  if (file_ && ::access(descriptor_path().c_str(), F_OK) == 0)
    return;
  file_ =
      file_descriptor{::open(draft_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, owner_only)};
  draft_has_name_ = static_cast<bool>(file_);
}

std::string output_file::descriptor_path() const {
  return fmt::format("/proc/self/fd/{}", file_.get());
}

void output_file::write(std::string_view data) {
  buffer_ += data;
  if (buffer_.size() < buffer_bytes)
    return;
  write_all(file_, buffer_, cannot_write);
  buffer_.clear();
}

void output_file::commit() {
  write_all(file_, std::exchange(buffer_, {}), cannot_write);
  if (target_.empty())
    return;
  if (::fsync(file_.get()) != 0)
    fail(errc::storage_failure, cannot_write);
  if (!draft_has_name_ && ::linkat(AT_FDCWD, descriptor_path().c_str(), AT_FDCWD, draft_.c_str(),
                                   AT_SYMLINK_FOLLOW) != 0)
    fail(errc::storage_failure, cannot_create);
  draft_has_name_ = true;
  if (::rename(draft_.c_str(), target_.c_str()) != 0)
    fail(errc::storage_failure, cannot_create);
  draft_has_name_ = false;

  // Some directories can be written but not opened, and some file systems cannot sync one.
  const file_descriptor directory{::open(target_.parent_path().c_str(), O_RDONLY | O_CLOEXEC)};
  if (directory && ::fsync(directory.get()) != 0 && errno != EINVAL)
    fail(errc::outcome_unknown, "it is written, but its name may not survive a power cut");
}

rereadable_file::rereadable_file(const std::string& path) : buffer_(buffer_bytes) {
  file_ = file_descriptor{path == "-" ? ::dup(STDIN_FILENO)
                                      : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  struct stat found {};
  if (!file_ || ::fstat(file_.get(), &found) != 0)
    fail(errc::invalid_input, cannot_read);
  if (S_ISREG(found.st_mode))
    start_ = ::lseek(file_.get(), 0, SEEK_CUR);
  else
    spool_ = create_spool();
}

void rereadable_file::rewind() {
  if (::lseek(file_.get(), start_, SEEK_SET) < 0)
    fail(errc::invalid_input, cannot_read);
  setg(nullptr, nullptr, nullptr);
}

rereadable_file::int_type rereadable_file::underflow() {
  ssize_t count = 0;
  while ((count = ::read(file_.get(), buffer_.data(), buffer_.size())) < 0)
    if (errno != EINTR)
      fail(errc::invalid_input, cannot_read);
  if (count == 0) {
    // The copy, which is at its end too, takes over. A terminal would wait if asked again.
    if (spool_)
      file_ = file_descriptor{spool_.release()};
    return traits_type::eof();
  }
  if (spool_)
    write_all(spool_, {buffer_.data(), static_cast<std::size_t>(count)}, cannot_spool);
  setg(buffer_.data(), buffer_.data(), buffer_.data() + count);
  return traits_type::to_int_type(buffer_.front());
}

spool_file::spool_file() : file_{create_spool()} {}

void spool_file::append(std::string_view data) {
  const std::size_t size = data.size();
  write_all(file_, {reinterpret_cast<const char*>(&size), sizeof size}, cannot_spool);
  write_all(file_, data, cannot_spool);
}

std::string spool_file::next() {
  std::size_t size = 0;
  read_exactly(&size, sizeof size);
  std::string data(size, '\0');
  read_exactly(data.data(), size);
  return data;
}

void spool_file::read_exactly(void* into, std::size_t size) {
  const ssize_t count = ::pread(file_.get(), into, size, read_up_to_);
  if (count != static_cast<ssize_t>(size))
    fail(errc::storage_failure, cannot_spool, count < 0 ? errno : EIO);
  read_up_to_ += count;
}

} // namespace keyward
