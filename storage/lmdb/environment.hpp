// LMDB's C interface behind owning types, with failures as exceptions that name the file.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

struct MDB_env;
struct MDB_txn;

namespace keyward::lmdb {

enum class database : unsigned {};

/// One LMDB file. Opening it checks its length and its format number, or gives a new file one.
class environment {
public:
  explicit environment(std::filesystem::path file);

  /// Opens the named database, and creates it if need be.
  [[nodiscard]] database open(const char* name);

  [[nodiscard]] const std::filesystem::path& file() const noexcept { return file_; }

private:
  friend class transaction;

  void check(int status, std::string_view doing) const;
  [[nodiscard]] std::uintmax_t allocated_bytes() const;
  void check_length() const;
  void keep_length() const;
  void check_or_write_format();

  std::filesystem::path file_;
  std::unique_ptr<MDB_env, void (*)(MDB_env*)> handle_;
};

/// Aborts unless it is committed. The views that it returns die with it. A writing one must stay
/// on its thread, and a reading one should be brief: while it lasts, no page can be reused.
class transaction {
public:
  enum class mode : bool { read, write };

  transaction(const environment& in, mode how);

  [[nodiscard]] std::optional<std::string_view> get(database from, std::string_view key) const;

  /// Visits the rows from `first` on, in order, until `visit` returns false.
  void scan(database from, std::string_view first,
            const std::function<bool(std::string_view key, std::string_view data)>& visit) const;

  void put(database into, std::string_view key, std::string_view data);
  /// As `put`, and quicker, for a key greater than all others.
  void append(database into, std::string_view key, std::string_view data);
  /// Does nothing if there is no such key.
  void erase(database from, std::string_view key);

  /// Returns once the changes are on disk.
  void commit();

  /// Lets go of a reading transaction's snapshot but keeps its reader slot, so that `resume` takes
  /// no lock.
  void pause() noexcept;
  void resume();

private:
  friend class environment;

  void store(database into, std::string_view key, std::string_view data, unsigned flags);

  const environment* in_;
  std::unique_ptr<MDB_txn, void (*)(MDB_txn*)> handle_;
};

} // namespace keyward::lmdb
