#pragma once

#include "messages/stored/roster.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "storage/system/file_descriptor.hpp"

#include <filesystem>

namespace keyward {

/// Who a node is, and which cluster it belongs to once it has one.
struct identity {
  member_id self{};
  std::optional<keyward::roster> roster;

  friend bool operator==(const identity&, const identity&) = default;
};

/// A node's files, held exclusively for as long as this object lives.
class data_directory {
public:
  /// Creates the directory and an identity if there are none, and closes it to other users unless
  /// it has files of theirs. Throws `errc::in_use` if another node holds it, `errc::invalid_input`
  /// if the path cannot be used, and `errc::storage_failure` if its identity is damaged.
  explicit data_directory(std::filesystem::path path);

  [[nodiscard]] bool is_private() const;

  [[nodiscard]] const keyward::identity& identity() const noexcept { return identity_; }

  /// Returns once the roster is on disk. A crash leaves the old one or the new one.
  void save(const roster& latest);

  /// The same, and the node becomes another member.
  void save(member_id self, const roster& latest);

  /// Whether `path` has ever been a node's directory.
  [[nodiscard]] static bool exists(const std::filesystem::path& path);

  /// Brings the files to today's format. Throws `damage` if one is missing, cut short or cannot be
  /// read.
  [[nodiscard]] std::unique_ptr<store> open_store(const store_listener& listener,
                                                  const store_limits& limits = {});

  /// The same, but if the files are damaged and the node `is_replaceable`, they are set aside and
  /// the node becomes a new one, which must be admitted to its `former_cluster`. It cannot stay the
  /// same member: a replica that has forgotten its votes or its log could undo acknowledged writes.
  [[nodiscard]] std::unique_ptr<store> open_store_or_start_afresh(const store_listener& listener,
                                                                  const store_limits& limits = {});

  /// Whether its cluster has a majority of every partition's replicas without it.
  [[nodiscard]] bool is_replaceable() const;

  /// Makes the next opening treat the files as damaged. Returns whether it could.
  [[nodiscard]] bool mark_damaged() const;

  /// The roster among the files that were set aside, until the node is a member again.
  [[nodiscard]] std::optional<roster> former_cluster() const;

  /// Checks all of a stopped node's data, and changes none of it.
  [[nodiscard]] static lmdb_findings verify(const std::filesystem::path& path);

  /// Returns how many rows it removed. No store may be open.
  std::uint64_t drop_damaged_rows();

private:
  void make_private() const;
  void set_files_aside();
  void write_identity(const keyward::identity& written);

  std::filesystem::path path_;
  file_descriptor lock_;
  keyward::identity identity_;
  std::uint32_t identity_format_ = 0;
};

} // namespace keyward
