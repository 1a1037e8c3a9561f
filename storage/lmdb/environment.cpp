#include "storage/lmdb/environment.hpp"

#include "messages/text/words.hpp"
#include "storage/store/disk_format.hpp"
#include "storage/system/file_descriptor.hpp"

#include <fcntl.h>
#include <lmdb.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <fmt/core.h>
#include <set>
#include <sys/mman.h>

namespace keyward::lmdb {
namespace {

constexpr unsigned max_readers = 1024;
constexpr unsigned max_databases = 8;
constexpr std::size_t max_unwritten_bytes = std::size_t{16} << 20U;

MDB_val to_val(std::string_view data) noexcept {
  return {data.size(), const_cast<char*>(data.data())};
}

std::string_view to_view(const MDB_val& data) noexcept {
  return {static_cast<const char*>(data.mv_data), data.mv_size};
}

MDB_dbi to_dbi(database named) noexcept {
  return static_cast<MDB_dbi>(named);
}

bool can_map(std::size_t bytes) noexcept {
  void* trial = ::mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return trial != MAP_FAILED && ::munmap(trial, bytes) == 0;
}

/// Address space only. A map cannot safely grow while it is read, and a full one refuses even
/// deletes, so it is several times what the file should need, if the process may have so much.
std::size_t choose_map_bytes(const std::filesystem::path& file, std::uint64_t expected_bytes) {
  constexpr std::size_t least_spare = std::size_t{64} << 20U;
  std::error_code missing;
  const std::uintmax_t found = std::filesystem::file_size(file, missing);
  const std::size_t used = missing ? 0 : found;
  // As much again is left for the rest of the process.
  for (std::size_t spare = std::max(4 * expected_bytes, least_spare); spare >= least_spare;
       spare /= 2)
    if (can_map(used + 2 * spare))
      return (used + spare) / least_spare * least_spare + least_spare;
  throw error{errc::storage_failure,
              fmt::format("cannot map {}, of {} MiB: the process may not have so much address "
                          "space; raise `ulimit -v`",
                          quote(file.string()), used >> 20U)};
}

void throw_damage(MDB_env* of, const char* /*assertion*/) {
  throw damage{*static_cast<const std::filesystem::path*>(mdb_env_get_userctx(of)),
               "a page is not what it should be"};
}

} // namespace

environment::environment(std::filesystem::path file, std::initializer_list<const char*> databases,
                         mode how, std::uint64_t expected_bytes)
    : file_{std::move(file)}, notice_{file_}, handle_{nullptr, mdb_env_close} {
  const fault_scope scope{notice_};
  MDB_env* created = nullptr;
  check(mdb_env_create(&created), "open");
  handle_.reset(created);
  // LMDB meets some bad pages with an assertion, and would then abort.
  check(mdb_env_set_userctx(created, &file_), "open");
  check(mdb_env_set_assert(created, throw_damage), "open");
  check(mdb_env_set_mapsize(created, choose_map_bytes(file_, expected_bytes)), "open");
  check(mdb_env_set_maxreaders(created, max_readers), "open");
  check(mdb_env_set_maxdbs(created, max_databases), "open");
  if (how == mode::write)
    reserve_lock_file();
  // MDB_NOTLS, because actors move between threads. No MDB_WRITEMAP, which turns a full disk into
  // SIGBUS, and no flag that weakens a commit.
  const unsigned flags = how == mode::write ? 0 : MDB_RDONLY | MDB_NOLOCK;
  check(mdb_env_open(created, file_.c_str(), flags | MDB_NOSUBDIR | MDB_NOTLS, 0600), "open");
  // LMDB leaves this one to the programs that an application starts.
  int descriptor = -1;
  check(mdb_env_get_fd(created, &descriptor), "open");
  check(::fcntl(descriptor, F_SETFD, FD_CLOEXEC) == 0 ? MDB_SUCCESS : errno, "open");
  check_length(how);
  open_databases(databases, how);
}

void environment::check(int status, std::string_view doing) const {
  // LMDB's own codes are negative. With our use of it, the others come only from bad pages.
  if (status < 0 && status != MDB_PANIC && status != MDB_MAP_FULL && status != MDB_READERS_FULL &&
      status != MDB_TXN_FULL)
    throw damage{file_, mdb_strerror(status)};
  if (status == MDB_MAP_FULL)
    throw error{errc::storage_failure,
                fmt::format("{} has outgrown its map; restart the node with a higher max_bytes, "
                            "or with more address space",
                            quote(file_.string()))};
  if (status != MDB_SUCCESS)
    throw file_failure(file_, doing, mdb_strerror(status));
}

bool environment::check_found(int status, std::string_view doing) const {
  if (status != MDB_NOTFOUND)
    check(status, doing);
  return status == MDB_SUCCESS;
}

// LMDB maps this file and leaves it sparse, so on a full disk a new reader would be SIGBUS.
void environment::reserve_lock_file() const {
  constexpr off_t slot_bytes = 64;
  const std::string name = file_.string() + "-lock";
  const file_descriptor lock{::open(name.c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600)};
  check(lock ? ::posix_fallocate(lock.get(), 0, (max_readers + 2) * slot_bytes) : errno, "open");
}

std::uintmax_t environment::allocated_bytes() const {
  MDB_envinfo info{};
  MDB_stat pages{};
  check(mdb_env_info(handle_.get(), &info), "read");
  check(mdb_env_stat(handle_.get(), &pages), "read");
  return (info.me_last_pgno + 1) * pages.ms_psize;
}

file_space environment::space() const {
  const transaction reading{*this, mode::read};
  file_space found{.size = allocated_bytes()};
  for (const auto& [name, each] : databases_) {
    MDB_stat pages{};
    check(mdb_stat(reading.handle_.get(), to_dbi(each), &pages), "read");
    found.used +=
        (pages.ms_branch_pages + pages.ms_leaf_pages + pages.ms_overflow_pages) * pages.ms_psize;
  }
  return found;
}

void environment::drop_unused_tail(std::uint64_t kept) const {
  std::error_code failure;
  const std::uint64_t wanted = allocated_bytes() + kept;
  if (std::filesystem::file_size(file_, failure) > wanted && !failure)
    std::filesystem::resize_file(file_, wanted, failure);
}

// LMDB opens a truncated file without complaint, and the first read past its end is SIGBUS.
void environment::check_length(mode how) const {
  const std::uintmax_t found = std::filesystem::file_size(file_);
  if (found >= allocated_bytes())
    return;
  // The process may have ended between a commit and `keep_length`. Zeros are safe to read.
  if (how == mode::write && allocated_bytes() - found <= max_unwritten_bytes) {
    keep_length();
    if (is_free_from(found))
      return;
    std::filesystem::resize_file(file_, found);
  }
  throw damage{file_, "it is cut short"};
}

/// LMDB's database 0 holds lists of free pages, each after its length.
bool environment::is_free_from(std::uintmax_t offset) const try {
  MDB_stat pages{};
  check(mdb_env_stat(handle_.get(), &pages), "read");
  const std::size_t first = offset / pages.ms_psize;
  std::set<std::size_t> free;
  transaction{*this, mode::read}.scan(database{0}, {}, [&](auto /*key*/, std::string_view list) {
    for (std::size_t at = sizeof first; at + sizeof first <= list.size(); at += sizeof first) {
      std::size_t page = 0;
      std::memcpy(&page, list.data() + at, sizeof page);
      if (page >= first)
        free.insert(page);
    }
    return true;
  });
  return first + free.size() == allocated_bytes() / pages.ms_psize;
} catch (const damage&) {
  return false;
}

// LMDB does not write a page that one transaction both allocated and freed. At the end of the file,
// that would look like a truncation.
void environment::keep_length() const {
  if (allocated_bytes() <= kept_length_)
    return;
  int descriptor = -1;
  check(mdb_env_get_fd(handle_.get(), &descriptor), "write");
  struct stat found {};
  check(::fstat(descriptor, &found) == 0 ? MDB_SUCCESS : errno, "write");
  if (const auto wanted = static_cast<off_t>(allocated_bytes()); found.st_size < wanted)
    check(::ftruncate(descriptor, wanted) == 0 && ::fdatasync(descriptor) == 0 ? MDB_SUCCESS
                                                                               : errno,
          "write");
  kept_length_ = allocated_bytes();
}

void environment::open_databases(std::initializer_list<const char*> names, mode how) {
  MDB_envinfo info{};
  check(mdb_env_info(handle_.get(), &info), "read");
  // To create a missing one in an older file would be to take damage for an empty table.
  const bool is_new = info.me_last_txnid == 0 && how == mode::write;
  transaction opening{*this, is_new ? mode::write : mode::read};
  const auto open = [&](const char* name) {
    MDB_dbi opened = 0;
    check(mdb_dbi_open(opening.handle_.get(), name, is_new ? MDB_CREATE : 0, &opened), "open");
    return databases_[name] = database{opened};
  };
  const database meta = open("meta");
  if (is_new)
    opening.put(meta, "format", std::to_string(disk_format));
  format_ = parse_format(file_, opening.get(meta, "format").value_or(""));
  std::ranges::for_each(names, open);
  opening.commit();
}

std::optional<std::string_view> environment::seek(MDB_cursor* cursor, std::string_view key,
                                                  const visitor& neighbour) const {
  MDB_val found = to_val(key);
  MDB_val data{};
  const auto step = [&](MDB_cursor_op to) {
    return check_found(mdb_cursor_get(cursor, &found, &data, to), "read");
  };
  const bool any_later = step(MDB_SET_RANGE);
  if (any_later && to_view(found) == key)
    return to_view(data);
  if ((!any_later || neighbour(to_view(found), to_view(data))) &&
      step(any_later ? MDB_PREV : MDB_LAST))
    neighbour(to_view(found), to_view(data));
  return std::nullopt;
}

transaction::transaction(const environment& in, mode how)
    : in_{&in}, mode_{how}, scope_{in.notice_}, handle_{nullptr, mdb_txn_abort} {
  MDB_txn* begun = nullptr;
  in.check(mdb_txn_begin(in.handle_.get(), nullptr, how == mode::read ? MDB_RDONLY : 0, &begun),
           "read");
  handle_.reset(begun);
}

std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> transaction::open_cursor(database in) const {
  MDB_cursor* opened = nullptr;
  in_->check(mdb_cursor_open(handle_.get(), to_dbi(in), &opened), "read");
  return {opened, mdb_cursor_close};
}

std::optional<std::string_view> transaction::get(database from, std::string_view key) const {
  MDB_val wanted = to_val(key);
  MDB_val found{};
  if (!in_->check_found(mdb_get(handle_.get(), to_dbi(from), &wanted, &found), "read"))
    return std::nullopt;
  return to_view(found);
}

std::optional<std::string_view> transaction::get(database from, std::string_view key,
                                                 const visitor& neighbour) const {
  return in_->seek(open_cursor(from).get(), key, neighbour);
}

void transaction::scan(database from, std::string_view first, const visitor& visit) const {
  const auto cursor = open_cursor(from);
  MDB_val key = to_val(first);
  MDB_val data{};
  int status = mdb_cursor_get(cursor.get(), &key, &data, first.empty() ? MDB_FIRST : MDB_SET_RANGE);
  while (status == MDB_SUCCESS && visit(to_view(key), to_view(data)))
    status = mdb_cursor_get(cursor.get(), &key, &data, MDB_NEXT);
  in_->check_found(status, "read");
}

void transaction::erase_if(database from, const visitor& unwanted) {
  const auto cursor = open_cursor(from);
  MDB_val key{};
  MDB_val data{};
  while (in_->check_found(mdb_cursor_get(cursor.get(), &key, &data, MDB_NEXT), "read"))
    if (unwanted(to_view(key), to_view(data)))
      in_->check(mdb_cursor_del(cursor.get(), 0), "write");
}

void transaction::put(database into, std::string_view key, std::string_view data) {
  MDB_val stored_key = to_val(key);
  MDB_val stored_data = to_val(data);
  in_->check(mdb_put(handle_.get(), to_dbi(into), &stored_key, &stored_data, 0), "write");
}

void transaction::erase(database from, std::string_view key) {
  MDB_val erased = to_val(key);
  in_->check_found(mdb_del(handle_.get(), to_dbi(from), &erased, nullptr), "write");
}

void transaction::commit() {
  const bool raises_format = mode_ == mode::write && in_->format_ != disk_format;
  if (raises_format)
    put((*in_)["meta"], "format", std::to_string(disk_format));
  in_->check(mdb_txn_commit(handle_.release()), "write");
  if (raises_format)
    in_->format_ = disk_format;
  in_->keep_length();
}

row_editor::row_editor(transaction& in, database of) : in_{in.in_}, cursor_{in.open_cursor(of)} {}

std::optional<std::string_view> row_editor::move_to(std::string_view key) {
  MDB_val wanted = to_val(key_ = key);
  MDB_val found{};
  size_.reset();
  if (!in_->check_found(mdb_cursor_get(cursor_.get(), &wanted, &found, MDB_SET), "read"))
    return std::nullopt;
  size_ = found.mv_size;
  return to_view(found);
}

std::span<char> row_editor::put(std::size_t size) {
  MDB_val key = to_val(key_);
  MDB_val room{size, nullptr};
  // Data of another size may not fit the page, and LMDB has to look again.
  const unsigned flags = size_ == size ? MDB_CURRENT : 0;
  in_->check(mdb_cursor_put(cursor_.get(), &key, &room, flags | MDB_RESERVE), "write");
  return {static_cast<char*>(room.mv_data), size};
}

void row_editor::erase() {
  if (size_)
    in_->check(mdb_cursor_del(cursor_.get(), 0), "write");
}

finder::finder(const environment& in, database from)
    : in_{&in}, snapshot_{nullptr, mdb_txn_abort}, cursor_{nullptr, mdb_cursor_close} {
  transaction reading{in, mode::read};
  cursor_ = reading.open_cursor(from);
  snapshot_ = std::move(reading.handle_);
  let_go();
}

std::optional<std::string_view> finder::get(std::string_view key, const visitor& neighbour) try {
  if (!holds_snapshot_)
    in_->check(mdb_txn_renew(snapshot_.get()), "read");
  holds_snapshot_ = true;
  // Otherwise LMDB would first look for the key on the last page that it used.
  in_->check(mdb_cursor_renew(snapshot_.get(), cursor_.get()), "read");
  return in_->seek(cursor_.get(), key, neighbour);
} catch (const error&) {
  // After one bad page, LMDB would fail every lookup in the same snapshot.
  let_go();
  throw;
}

// A reset keeps the reader's slot, so that going on takes no lock.
void finder::let_go() noexcept {
  if (std::exchange(holds_snapshot_, false))
    mdb_txn_reset(snapshot_.get());
}

} // namespace keyward::lmdb
