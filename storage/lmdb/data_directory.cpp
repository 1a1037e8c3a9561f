#include "storage/lmdb/data_directory.hpp"

#include "messages/formats/stored_forms.hpp"
#include "messages/text/words.hpp"
#include "storage/lmdb/journal_files.hpp"
#include "storage/lmdb/key_table.hpp"
#include "storage/store/boost_archive.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <algorithm>
#include <fstream>

namespace keyward {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view identity_file = "identity";
constexpr std::string_view journal_file = "journal";
constexpr std::string_view table_file = "table.mdb";
constexpr std::string_view aside_folder = "set-aside";
constexpr std::string_view identity_heading = "keyward identity, format ";

std::string pack(const identity& packed) {
  const std::string heading = fmt::format("{}{}", identity_heading, disk_format);
  return heading + '\n' + seal(heading, write_archive([&](auto& archive) {
                                 archive << static_cast<std::uint64_t>(packed.self)
                                         << to_bytes(packed.roster);
                               }));
}

struct saved_identity {
  keyward::identity identity;
  std::uint32_t format = 0;
};

saved_identity read_identity(const fs::path& file) try {
  std::ifstream in{file, std::ios::binary};
  std::string heading;
  if (!std::getline(in, heading) || !heading.starts_with(identity_heading))
    throw damage{file, "it cannot be read as a keyward identity"};
  const std::uint32_t format =
      parse_format(file, std::string_view{heading}.substr(identity_heading.size()));

  std::ostringstream sealed;
  sealed << in.rdbuf();
  std::uint64_t self = 0;
  std::string members;
  read_archive(unseal(file, heading, sealed.view()),
               [&](auto& archive) { archive >> self >> members; });
  return {{member_id{self}, decode_saved_roster(members, format)}, format};
} catch (const malformed& cause) {
  throw unreadable(file, cause);
}

void check(const fs::path& directory, bool succeeded, std::string_view doing) {
  if (succeeded)
    return;
  const bool is_bad_path = errno == EEXIST || errno == ENOTDIR || errno == ENOENT ||
                           errno == EACCES || errno == EROFS || errno == ENAMETOOLONG;
  const std::string cause = std::generic_category().message(errno);
  throw error{is_bad_path ? errc::invalid_input : errc::storage_failure,
              fmt::format("cannot {} the data directory {}: {}; {}", doing,
                          quote(directory.string()), cause,
                          is_bad_path ? "choose a writable one with --data"
                                      : "check the disk's free space and health")};
}

// LMDB lets a second process in, and is corrupted by a second opening in the same process.
file_descriptor lock(const fs::path& directory) {
  file_descriptor held{::open((directory / "lock").c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600)};
  check(directory, static_cast<bool>(held), "write to");
  const bool locked = ::flock(held.get(), LOCK_EX | LOCK_NB) == 0;
  if (!locked && errno == EWOULDBLOCK)
    throw error{errc::in_use, fmt::format("the data directory {} is in use by another node; stop "
                                          "that node, or choose another directory with --data",
                                          quote(directory.string()))};
  check(directory, locked, "lock");
  return held;
}

void require(const fs::path& directory, std::string_view file) {
  if (!fs::exists(directory / file) || fs::is_empty(directory / file))
    throw damage{directory, fmt::format("its file \"{}\" is missing or empty", file)};
}

/// The one that counts, which may still be the first release's.
std::string journal_in(const fs::path& directory) {
  const fs::path earlier = lmdb_journal_of(journal_file);
  return fs::exists(directory / earlier) ? earlier.string() : std::string{journal_file};
}

// A replica that forgot its votes or its rows but kept its name could undo acknowledged writes.
lmdb_options store_files(const fs::path& directory, bool required, store_listener listener = {}) {
  if (required) {
    require(directory, journal_in(directory));
    require(directory, table_file);
  }
  return {directory / journal_file, directory / table_file, partition_count, std::move(listener)};
}

bool is_own_file(const fs::directory_entry& listed) {
  const std::string name = listed.path().filename();
  return name == "lock" || name == "lost+found" || name == damage_marker || name == aside_folder ||
         name.starts_with(identity_file) || name.starts_with(journal_file) ||
         name.starts_with(table_file);
}

} // namespace

data_directory::data_directory(fs::path path) : path_{std::move(path)} {
  try {
    if (fs::create_directories(path_))
      sync_names(path_ / "..");
  } catch (const fs::filesystem_error& cause) {
    errno = cause.code().value();
    check(path_, false, "create");
  }
  lock_ = lock(path_);
  make_private();

  if (fs::exists(path_ / journal_in(path_)) || fs::exists(path_ / table_file))
    require(path_, identity_file);
  if (!fs::exists(path_ / identity_file))
    write_identity({member_id{random_id()}, std::nullopt});
  const saved_identity saved = read_identity(path_ / identity_file);
  identity_ = saved.identity;
  identity_format_ = saved.format;
}

// Closing a shared directory such as /tmp would break other programs.
void data_directory::make_private() const {
  std::error_code failure;
  const bool shared = (fs::status(path_).permissions() & fs::perms::sticky_bit) != fs::perms::none;
  if (!is_private() && !shared &&
      std::ranges::all_of(fs::directory_iterator{path_, failure}, is_own_file))
    fs::permissions(path_, fs::perms::group_all | fs::perms::others_all, fs::perm_options::remove,
                    failure);
}

bool data_directory::is_private() const {
  return (fs::status(path_).permissions() & (fs::perms::group_all | fs::perms::others_all)) ==
         fs::perms::none;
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

std::unique_ptr<store> data_directory::open_store(const store_listener& listener,
                                                  const store_limits& limits) {
  lmdb_options options = store_files(path_, identity_.roster.has_value(), listener);
  options.limits = limits;
  auto opened = open_lmdb_store(std::move(options));
  // Each file changes format in one atomic step, so a start that is cut short can be repeated.
  if (identity_format_ != disk_format)
    raise_format_or_warn(listener, [this] { write_identity(identity_); });
  return opened;
}

std::unique_ptr<store> data_directory::open_store_or_start_afresh(const store_listener& listener,
                                                                  const store_limits& limits) {
  if (is_replaceable()) {
    try {
      if (fs::exists(path_ / damage_marker))
        throw damage{path_, "the node stopped at damage that it could not mend"};
      return open_store(listener, limits);
    } catch (const damage& cause) {
      listener.on_warning(cause.what());
    }
    set_files_aside();
    listener.on_warning(fmt::format(
        "moved the damaged files to {}. This node will join its cluster as a new member and fetch "
        "its data from the others; once it is ready, those files can be deleted",
        quote((path_ / aside_folder).string())));
  }
  fs::remove(path_ / damage_marker);
  return open_store(listener, limits);
}

bool data_directory::is_replaceable() const {
  const auto& cluster = identity_.roster;
  return cluster && cluster->find(identity_.self) != nullptr &&
         std::min<std::size_t>(cluster->members.size(), cluster->replicas) >= 3;
}

bool data_directory::mark_damaged() const {
  return static_cast<bool>(file_descriptor{
      ::open((path_ / damage_marker).c_str(), O_CREAT | O_WRONLY | O_CLOEXEC, 0600)});
}

// If this is interrupted, the next start finds files missing and does the rest.
void data_directory::set_files_aside() {
  const fs::path aside = path_ / aside_folder;
  fs::create_directory(aside);
  const std::string earlier_journal = lmdb_journal_of(journal_file);
  for (const std::string_view file :
       {journal_file, std::string_view{earlier_journal}, table_file, identity_file}) {
    check(path_, ::rename((path_ / file).c_str(), (aside / file).c_str()) == 0 || errno == ENOENT,
          "write to");
    sync_names(aside);
    sync_names(path_);
  }
  identity_ = {member_id{random_id()}, std::nullopt};
  write_identity(identity_);
}

std::optional<roster> data_directory::former_cluster() const {
  if (identity_.roster || !exists(path_ / aside_folder))
    return std::nullopt;
  return read_identity(path_ / aside_folder / identity_file).identity.roster;
}

lmdb_findings data_directory::verify(const fs::path& path) {
  const file_descriptor held = lock(path);
  try {
    const bool is_member = read_identity(path / identity_file).identity.roster.has_value();
    if (!is_member && !fs::exists(path / journal_in(path)))
      return {};
    return verify_lmdb_files(store_files(path, true));
  } catch (const error& cause) {
    return {.faults = {cause.what()}};
  }
}

std::uint64_t data_directory::drop_damaged_rows() {
  fs::remove(path_ / damage_marker);
  const fs::path file = store_files(path_, true).table_file;
  return key_table{file, partition_count, lmdb::mode::write, fs::file_size(file)}.drop_damaged();
}

void data_directory::write_identity(const keyward::identity& written) {
  const std::string content = pack(written);
  const fs::path draft = path_ / "identity.new";
  const file_descriptor out{::open(draft.c_str(), O_CREAT | O_WRONLY | O_TRUNC | O_CLOEXEC, 0600)};
  check(path_,
        out && ::write(out.get(), content.data(), content.size()) == std::ssize(content) &&
            ::fsync(out.get()) == 0 &&
            ::rename(draft.c_str(), (path_ / identity_file).c_str()) == 0,
        "write to");
  sync_names(path_);
  identity_format_ = disk_format;
}

} // namespace keyward
