#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

/// Rows that are newer than the key table's, encoded as it will store them.
///
/// They are packed into large blocks behind a flat hash index, at less than half the memory of a
/// standard map. That counts twice: the more rows a fold takes, the less it costs for each. Nothing
/// is freed until all is.
class row_overlay {
public:
  struct item {
    std::string_view key;
    /// Empty hides the table's row.
    std::string_view entry;
  };

  /// About what a key takes besides its row.
  static constexpr std::size_t index_bytes = 40;

  row_overlay() = default;
  row_overlay(row_overlay&&) = default;
  row_overlay& operator=(row_overlay&&) = default;

  [[nodiscard]] std::optional<std::string_view> find(std::string_view key) const;
  [[nodiscard]] bool contains(std::string_view key) const { return find(key).has_value(); }
  [[nodiscard]] std::size_t size() const noexcept { return size_; }

  /// Returns whether the key is new.
  bool put(item written);

  /// In no order.
  [[nodiscard]] std::vector<item> items() const;

private:
  struct slot {
    /// The key's size, the key and the entry. Null if the slot is free.
    const char* row = nullptr;
    std::uint32_t hash = 0;
    std::uint32_t entry_bytes = 0;

    [[nodiscard]] item read() const noexcept;
  };

  /// The key's slot, or the free one that it would take.
  [[nodiscard]] std::size_t place_of(std::string_view key, std::uint32_t hash) const;
  [[nodiscard]] const char* keep(item written);
  void grow();

  /// A power of two of them, never all taken.
  std::vector<slot> slots_;
  std::size_t size_ = 0;
  std::vector<std::vector<char>> blocks_;
};

} // namespace keyward
