#include "storage/data_directory.hpp"

#include "messages/protocol/codec.hpp"
#include "messages/text/words.hpp"
#include "storage/boost_archive.hpp"
#include "storage/disk_format.hpp"
#include "storage/lmdb/lmdb_store.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <fstream>

namespace keyward {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view identity_file = "identity";
constexpr std::string_view journal_file = "journal.mdb";
constexpr std::string_view table_file = "table.mdb";
constexpr std::string_view identity_heading = "keyward identity, format ";

std::string pack(const identity& packed) {
  const std::string heading = fmt::format("{}{}", identity_heading, disk_format);
  return heading + '\n' + seal(heading, write_archive([&](auto& archive) {
                                 archive << static_cast<std::uint64_t>(packed.self)
                                         << to_bytes(packed.roster);
                               }));
}

identity read_identity(const fs::path& file) {
  std::ifstream in{file, std::ios::binary};
  std::string heading;
  if (!std::getline(in, heading) || !heading.starts_with(identity_heading))
    throw damaged(file, "it cannot be read as a keyward identity");
  check_format(file, std::string_view{heading}.substr(identity_heading.size()));

  std::ostringstream sealed;
  sealed << in.rdbuf();
  std::uint64_t self = 0;
  std::string members;
  read_archive(unseal(file, heading, sealed.view()),
               [&](auto& archive) { archive >> self >> members; });
  return {member_id{self}, from_bytes<std::optional<roster>>(members)};
}

} // namespace

data_directory::data_directory(fs::path path) : path_{std::move(path)} {
  try {
    if (fs::create_directories(path_)) {
      fs::permissions(path_, fs::perms::owner_all);
      sync_directory(path_ / "..");
    }
  } catch (const fs::filesystem_error& cause) {
    errno = cause.code().value();
    check(false, "create");
  }
  lock();

  // A replica that forgot its votes or its rows but kept its name could undo acknowledged writes.
  if (fs::exists(path_ / journal_file) || fs::exists(path_ / table_file))
    require(identity_file);
  if (!fs::exists(path_ / identity_file))
    write_identity({member_id{random_id()}, std::nullopt});
  identity_ = read_identity(path_ / identity_file);
  if (identity_.roster) {
    require(journal_file);
    require(table_file);
  }
}

void data_directory::save(const roster& latest) {
  save(identity_.self, latest);
}

void data_directory::save(member_id self, const roster& latest) {
  write_identity({self, latest});
  identity_ = {self, latest};
}

bool data_directory::exists(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path / identity_file, ignored);
}

std::unique_ptr<store>
data_directory::open_store(std::function<void(const std::exception&)> on_failure) const {
  return open_lmdb_store({.journal_file = path_ / journal_file,
                          .table_file = path_ / table_file,
                          .partitions = partition_count,
                          .on_failure = std::move(on_failure)});
}

// LMDB lets a second process in, and is corrupted by a second opening in the same process.
void data_directory::lock() {
  lock_ = file_descriptor{::open((path_ / "lock").c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600)};
  check(static_cast<bool>(lock_), "write to");
  const bool locked = ::flock(lock_.get(), LOCK_EX | LOCK_NB) == 0;
  if (!locked && errno == EWOULDBLOCK)
    throw error{errc::in_use, fmt::format("the data directory {} is in use by another node; stop "
                                          "that node, or choose another directory with --data",
                                          quote(path_.string()))};
  check(locked, "lock");
}

void data_directory::require(std::string_view file) const {
  if (!fs::exists(path_ / file) || fs::is_empty(path_ / file))
    throw damaged(path_, fmt::format("its file \"{}\" is missing or empty", file));
}

void data_directory::write_identity(const keyward::identity& written) {
  const std::string content = pack(written);
  const fs::path draft = path_ / "identity.new";
  const file_descriptor out{::open(draft.c_str(), O_CREAT | O_WRONLY | O_TRUNC | O_CLOEXEC, 0600)};
  check(out && ::write(out.get(), content.data(), content.size()) == std::ssize(content) &&
            ::fsync(out.get()) == 0 &&
            ::rename(draft.c_str(), (path_ / identity_file).c_str()) == 0,
        "write to");
  sync_directory(path_);
}

void data_directory::sync_directory(const fs::path& directory) const {
  const file_descriptor opened{::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
  check(opened && ::fsync(opened.get()) == 0, "sync");
}

void data_directory::check(bool succeeded, std::string_view doing) const {
  if (succeeded)
    return;
  const bool is_bad_path = errno == EEXIST || errno == ENOTDIR || errno == ENOENT ||
                           errno == EACCES || errno == EROFS || errno == ENAMETOOLONG;
  const std::string cause = std::generic_category().message(errno);
  throw error{is_bad_path ? errc::invalid_input : errc::storage_failure,
              fmt::format("cannot {} the data directory {}: {}; choose a writable one with --data",
                          doing, quote(path_.string()), cause)};
}

} // namespace keyward
