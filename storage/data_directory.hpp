#pragma once

#include "messages/protocol/roster.hpp"
#include "storage/file_descriptor.hpp"
#include "storage/store.hpp"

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
  /// Creates the directory and an identity if there are none. Throws `errc::in_use` if another
  /// node holds it, `errc::invalid_input` if the path cannot be used, and `errc::storage_failure`
  /// if it is damaged.
  explicit data_directory(std::filesystem::path path);

  [[nodiscard]] const keyward::identity& identity() const noexcept { return identity_; }

  /// Returns once the roster is on disk. A crash leaves the old one or the new one.
  void save(const roster& latest);

  /// The same, and the node becomes another member.
  void save(member_id self, const roster& latest);

  /// Whether `path` has ever been a node's directory.
  [[nodiscard]] static bool exists(const std::filesystem::path& path);

  [[nodiscard]] std::unique_ptr<store>
  open_store(std::function<void(const std::exception&)> on_failure) const;

private:
  void lock();
  void require(std::string_view file) const;
  void write_identity(const keyward::identity& written);
  void sync_directory(const std::filesystem::path& directory) const;
  void check(bool succeeded, std::string_view doing) const;

  std::filesystem::path path_;
  file_descriptor lock_;
  keyward::identity identity_;
};

} // namespace keyward
