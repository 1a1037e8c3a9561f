#include "storage/lmdb/environment.hpp"

#include "messages/text/words.hpp"
#include "storage/disk_format.hpp"

#include <fmt/core.h>
#include <lmdb.h>
#include <sys/stat.h>
#include <unistd.h>

namespace keyward::lmdb {
namespace {

/// Address space only. A map cannot safely grow while it is read, and a full one refuses even
/// deletes, so it is made far larger than any node's data.
constexpr std::size_t map_bytes = std::size_t{1} << 39U;
constexpr unsigned max_readers = 1024;
constexpr unsigned max_databases = 8;

MDB_val to_val(std::string_view data) noexcept {
  return {data.size(), const_cast<char*>(data.data())};
}

std::string_view to_view(const MDB_val& data) noexcept {
  return {static_cast<const char*>(data.mv_data), data.mv_size};
}

MDB_dbi to_dbi(database named) noexcept {
  return static_cast<MDB_dbi>(named);
}

} // namespace

environment::environment(std::filesystem::path file)
    : file_{std::move(file)}, handle_{nullptr, mdb_env_close} {
  MDB_env* created = nullptr;
  check(mdb_env_create(&created), "open");
  handle_.reset(created);
  check(mdb_env_set_mapsize(created, map_bytes), "open");
  check(mdb_env_set_maxreaders(created, max_readers), "open");
  check(mdb_env_set_maxdbs(created, max_databases), "open");
  // MDB_NOTLS, because actors move between threads. No MDB_WRITEMAP, which turns a full disk into
  // SIGBUS, and no flag that weakens a commit.
  check(mdb_env_open(created, file_.c_str(), MDB_NOSUBDIR | MDB_NOTLS, 0600), "open");
  check_length();
  check_or_write_format();
}

database environment::open(const char* name) {
  transaction writing{*this, transaction::mode::write};
  MDB_dbi opened = 0;
  check(mdb_dbi_open(writing.handle_.get(), name, MDB_CREATE, &opened), "open");
  writing.commit();
  return database{opened};
}

void environment::check(int status, std::string_view doing) const {
  if (status == MDB_INVALID || status == MDB_CORRUPTED || status == MDB_PAGE_NOTFOUND)
    throw damaged(file_, mdb_strerror(status));
  if (status != MDB_SUCCESS)
    throw error{errc::storage_failure,
                fmt::format("cannot {} {}: {}; check the disk's free space, health and permissions",
                            doing, quote(file_.string()), mdb_strerror(status))};
}

std::uintmax_t environment::allocated_bytes() const {
  MDB_envinfo info{};
  MDB_stat pages{};
  check(mdb_env_info(handle_.get(), &info), "read");
  check(mdb_env_stat(handle_.get(), &pages), "read");
  return (info.me_last_pgno + 1) * pages.ms_psize;
}

// LMDB opens a truncated file without complaint, and the first read past its end is SIGBUS.
void environment::check_length() const {
  if (std::filesystem::file_size(file_) < allocated_bytes())
    throw damaged(file_, "it is cut short");
}

// LMDB does not write a page that one transaction both allocated and freed. At the end of the file,
// that would look like a truncation.
void environment::keep_length() const {
  int descriptor = -1;
  check(mdb_env_get_fd(handle_.get(), &descriptor), "write");
  struct stat found {};
  check(::fstat(descriptor, &found) == 0 ? MDB_SUCCESS : errno, "write");
  if (const auto wanted = static_cast<off_t>(allocated_bytes()); found.st_size < wanted)
    check(::ftruncate(descriptor, wanted) == 0 && ::fdatasync(descriptor) == 0 ? MDB_SUCCESS
                                                                               : errno,
          "write");
}

void environment::check_or_write_format() {
  const database meta = open("meta");
  transaction writing{*this, transaction::mode::write};
  if (const auto found = writing.get(meta, "format")) {
    check_format(file_, *found);
    return;
  }
  writing.put(meta, "format", std::to_string(disk_format));
  writing.commit();
}

transaction::transaction(const environment& in, mode how)
    : in_{&in}, handle_{nullptr, mdb_txn_abort} {
  MDB_txn* begun = nullptr;
  in.check(mdb_txn_begin(in.handle_.get(), nullptr, how == mode::read ? MDB_RDONLY : 0, &begun),
           "read");
  handle_.reset(begun);
}

std::optional<std::string_view> transaction::get(database from, std::string_view key) const {
  MDB_val wanted = to_val(key);
  MDB_val found{};
  const int status = mdb_get(handle_.get(), to_dbi(from), &wanted, &found);
  if (status == MDB_NOTFOUND)
    return std::nullopt;
  in_->check(status, "read");
  return to_view(found);
}

void transaction::scan(database from, std::string_view first,
                       const std::function<bool(std::string_view, std::string_view)>& visit) const {
  MDB_cursor* opened = nullptr;
  in_->check(mdb_cursor_open(handle_.get(), to_dbi(from), &opened), "read");
  const std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor{opened, mdb_cursor_close};
  MDB_val key = to_val(first);
  MDB_val data{};
  int status = mdb_cursor_get(opened, &key, &data, first.empty() ? MDB_FIRST : MDB_SET_RANGE);
  while (status == MDB_SUCCESS && visit(to_view(key), to_view(data)))
    status = mdb_cursor_get(opened, &key, &data, MDB_NEXT);
  if (status != MDB_NOTFOUND)
    in_->check(status, "read");
}

void transaction::put(database into, std::string_view key, std::string_view data) {
  store(into, key, data, 0);
}

void transaction::append(database into, std::string_view key, std::string_view data) {
  store(into, key, data, MDB_APPEND);
}

void transaction::store(database into, std::string_view key, std::string_view data,
                        unsigned flags) {
  MDB_val stored_key = to_val(key);
  MDB_val stored_data = to_val(data);
  in_->check(mdb_put(handle_.get(), to_dbi(into), &stored_key, &stored_data, flags), "write");
}

void transaction::erase(database from, std::string_view key) {
  MDB_val erased = to_val(key);
  if (const int status = mdb_del(handle_.get(), to_dbi(from), &erased, nullptr);
      status != MDB_NOTFOUND)
    in_->check(status, "write");
}

void transaction::commit() {
  in_->check(mdb_txn_commit(handle_.release()), "write");
  in_->keep_length();
}

void transaction::pause() noexcept {
  mdb_txn_reset(handle_.get());
}

void transaction::resume() {
  in_->check(mdb_txn_renew(handle_.get()), "read");
}

} // namespace keyward::lmdb
