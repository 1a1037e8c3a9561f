// LMDB's C interface behind owning types, with failures as exceptions that name the file.
#pragma once

#include "storage/lmdb/page_faults.hpp"

#include <cstddef>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

struct MDB_cursor;
struct MDB_env;
struct MDB_txn;

namespace keyward::lmdb {

enum class database : unsigned {};

enum class mode : bool { read, write };

using visitor = std::function<bool(std::string_view key, std::string_view data)>;

struct file_space {
  std::uint64_t size = 0;
  /// The rest is free pages, which later transactions use again.
  std::uint64_t used = 0;
};

/// One LMDB file.
class environment {
public:
  /// Checks the file's length and format number, and that it has these databases. To `write`, a new
  /// file is given them, and it can grow to several times `expected_bytes`.
  environment(std::filesystem::path file, std::initializer_list<const char*> databases,
              mode how = mode::write, std::uint64_t expected_bytes = 0);

  /// One of those that it was opened with, or "meta".
  [[nodiscard]] database operator[](std::string_view name) const { return databases_.at(name); }

  [[nodiscard]] const std::filesystem::path& file() const noexcept { return file_; }

  [[nodiscard]] file_space space() const;

  /// Gives the disk back what a commit that failed had added to the file, but for `kept` bytes.
  void drop_unused_tail(std::uint64_t kept) const;

  /// Whoever reads the file's pages outside a transaction must hold one.
  [[nodiscard]] fault_scope scope() const noexcept { return fault_scope{notice_}; }

private:
  friend class finder;
  friend class row_editor;
  friend class transaction;

  void check(int status, std::string_view doing) const;
  /// The same where a row may be missing. Returns whether it was there.
  bool check_found(int status, std::string_view doing) const;
  [[nodiscard]] std::uintmax_t allocated_bytes() const;
  void reserve_lock_file() const;
  void check_length(mode how) const;
  [[nodiscard]] std::optional<std::string_view> seek(MDB_cursor* cursor, std::string_view key,
                                                     const visitor& neighbour) const;
  [[nodiscard]] bool is_free_from(std::uintmax_t offset) const;
  void keep_length() const;
  void open_databases(std::initializer_list<const char*> names, mode how);

  std::filesystem::path file_;
  fault_notice notice_;
  std::unique_ptr<MDB_env, void (*)(MDB_env*)> handle_;
  std::map<std::string_view, database> databases_;
  mutable std::uint32_t format_ = 0;
  /// The file is known to be this long. Only a writer uses it.
  mutable std::uintmax_t kept_length_ = 0;
};

/// Aborts unless it is committed. The views that it returns die with it. A writing one must stay
/// on its thread, and a reading one should be brief: while it lasts, no page can be reused.
class transaction {
public:
  transaction(const environment& in, mode how);

  [[nodiscard]] std::optional<std::string_view> get(database from, std::string_view key) const;

  /// As `get`, but if there is no such key it visits the rows on either side of where it would be.
  [[nodiscard]] std::optional<std::string_view> get(database from, std::string_view key,
                                                    const visitor& neighbour) const;

  /// Visits the rows from `first` on, in order, until `visit` returns false.
  void scan(database from, std::string_view first, const visitor& visit) const;

  /// Erases the rows for which `unwanted` holds, even those that a search would not find.
  void erase_if(database from, const visitor& unwanted);

  void put(database into, std::string_view key, std::string_view data);
  /// Does nothing if there is no such key.
  void erase(database from, std::string_view key);

  /// Returns once the changes are on disk. They mark a file of an earlier format as today's, so
  /// nothing new is ever stored under an old number.
  void commit();

private:
  friend class environment;
  friend class finder;
  friend class row_editor;

  [[nodiscard]] std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> open_cursor(database in) const;

  const environment* in_;
  mode mode_;
  fault_scope scope_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> handle_;
};

/// Changes rows with one cursor. Keys that come in order are mostly on the page where it stands.
/// It must end before its transaction does.
class row_editor {
public:
  row_editor(transaction& in, database of);

  /// Returns the row's data, if there is such a row. `key` must last until the next move.
  [[nodiscard]] std::optional<std::string_view> move_to(std::string_view key);

  // One of these may follow each move.

  /// Returns the room for the row's new data, to be filled before anything else is done.
  [[nodiscard]] std::span<char> put(std::size_t size);
  void erase();

private:
  const environment* in_;
  std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor_;
  std::string_view key_;
  /// Of the row's data, if it is there.
  std::optional<std::size_t> size_;
};

/// Looks up keys in one database, for one thread at a time. It stays on one snapshot until it is
/// told to let go, which makes a lookup quicker than a transaction of its own would, and lock-free.
class finder {
public:
  finder(const environment& in, database from);

  /// As `transaction::get`. The view lasts until `let_go`.
  [[nodiscard]] std::optional<std::string_view> get(std::string_view key, const visitor& neighbour);

  /// Call it after each commit: until then the commit is not seen, and no page can be reused.
  void let_go() noexcept;

private:
  const environment* in_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> snapshot_;
  std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor_;
  bool holds_snapshot_ = true;
};

} // namespace keyward::lmdb
