#pragma once

#include "storage/lmdb/key_table.hpp"

namespace keyward {

/// Reads the key table over and over, a little at a time, so that damage is found while other
/// replicas still have the rows, whether or not anybody asks for them.
class scrubber {
public:
  struct verdict {
    partition_id partition{};
    /// Nothing if every row of the partition is sound.
    std::optional<damage> found{};
  };

  /// Whether a newer row hides the one with this key, which then no longer matters.
  using replaced_test = std::function<bool(partition_id, const std::string& key)>;

  scrubber(const key_table& table, std::size_t partitions, replaced_test is_replaced)
      : table_{table}, partitions_{partitions}, is_replaced_{std::move(is_replaced)} {}

  /// Checks the next few megabytes, and returns the partitions that it is done with.
  [[nodiscard]] std::vector<verdict> step();

  /// A pass that begins here, as the first one does, is wanted soon.
  void restart();
  [[nodiscard]] bool is_hurried() const noexcept { return hurried_; }

private:
  [[nodiscard]] std::optional<verdict> check_page();

  const key_table& table_;
  std::size_t partitions_;
  replaced_test is_replaced_;
  std::size_t partition_ = 0;
  std::string cursor_;
  bool hurried_ = true;
};

} // namespace keyward
