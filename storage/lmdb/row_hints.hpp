#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace keyward {

/// Where in the key table's map one partition's rows were last seen. A search of LMDB's tree waits
/// for memory six or seven times, and following a hint twice.
///
/// No transaction protects a hinted row, and LMDB may have reused its page. So the row is copied,
/// and counts only if the copy has the checksum that the row had and that fits the key. That leaves
/// one duty to the caller: to `forget` a key whose row it has changed.
class row_hints {
public:
  static constexpr std::size_t max_row_bytes = 2048;
  using buffer = std::array<char, max_row_bytes>;

  /// What `unseal` would give for the key's row, in `scratch`.
  [[nodiscard]] std::optional<std::string_view> follow(std::string_view key, buffer& scratch) const;

  /// `sealed` must be sound, and its address must stay readable.
  void note(std::string_view key, std::string_view sealed);
  void forget(std::string_view key);

  /// Makes room for this many rows, up to a bound. Growing drops the hints.
  void expect(std::size_t rows);

private:
  struct hint {
    const char* row = nullptr;
    std::uint32_t checksum = 0;
    std::uint16_t size = 0;
    std::uint16_t tag = 0;
  };

  struct alignas(64) bucket {
    std::array<hint, 4> hints{};
  };

  struct place {
    std::size_t bucket = 0;
    std::uint16_t tag = 0;
  };

  [[nodiscard]] place place_of(std::string_view key) const;

  /// A power of two of them.
  std::vector<bucket> buckets_{1};
  std::size_t next_victim_ = 0;
};

} // namespace keyward
