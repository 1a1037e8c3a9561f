// LMDB's C interface behind owning types, with failures as exceptions that name the file.
#pragma once

#include "storage/lmdb/page_faults.hpp"

#include <cstddef>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string_view>

struct MDB_cursor;
struct MDB_env;
struct MDB_txn;

namespace keyward::lmdb {

enum class database : unsigned {};

enum class mode : bool { read, write };

using visitor = std::function<bool(std::string_view key, std::string_view data)>;

/// One LMDB file.
class environment {
public:
  /// Checks the file's length and format number, and that it has these databases. To `write`, a new
  /// file is given them.
  environment(std::filesystem::path file, std::initializer_list<const char*> databases,
              mode how = mode::write);

  /// One of those that it was opened with, or "meta".
  [[nodiscard]] database operator[](std::string_view name) const { return databases_.at(name); }

  [[nodiscard]] const std::filesystem::path& file() const noexcept { return file_; }

  /// Marks a file of an earlier format as today's, which keeps earlier programs out of it. Any
  /// other write does that too, so nothing new is ever stored under an old number.
  void raise_format();

private:
  friend class finder;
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
  /// As `put`, and quicker, for a key greater than all others.
  void append(database into, std::string_view key, std::string_view data);
  /// Does nothing if there is no such key.
  void erase(database from, std::string_view key);

  /// Returns once the changes are on disk.
  void commit();

private:
  friend class environment;
  friend class finder;

  void store(database into, std::string_view key, std::string_view data, unsigned flags);

  [[nodiscard]] std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> open_cursor(database in) const;

  const environment* in_;
  mode mode_;
  fault_scope scope_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> handle_;
};

/// Looks up keys in one database, for one thread at a time. It stays on one snapshot until it is
/// told to let go, which makes a lookup quicker than a transaction of its own would, and lock-free.
class finder {
public:
  finder(const environment& in, database from);

  /// As `transaction::get`. The view lasts until `let_go`.
  [[nodiscard]] std::optional<std::string_view> get(std::string_view key, const visitor& neighbour);

  /// Of the snapshot that the last `get` used.
  [[nodiscard]] std::size_t row_count() const;

  /// Call it after each commit: until then the commit is not seen, and no page can be reused.
  void let_go() noexcept;

  /// Whoever reads a view must hold one.
  [[nodiscard]] fault_scope scope() const noexcept { return fault_scope{in_->notice_}; }

private:
  const environment* in_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> snapshot_;
  std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor_;
  bool holds_snapshot_ = true;
};

} // namespace keyward::lmdb
