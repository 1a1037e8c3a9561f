#pragma once

#include "storage/store/flat_table.hpp"

#include <array>
#include <optional>
#include <string_view>

namespace keyward {

/// Which keys one partition has in the key table, by their tags, and where in the table's map each
/// row was last seen. A search of LMDB's tree waits for memory six or seven times. This waits once
/// for an absent key and twice for a row, and both can be prefetched.
///
/// No transaction protects a place, and LMDB may have reused its page. So the row is copied, and
/// counts only if the copy has the checksum that the row had and that fits the key. That leaves one
/// duty to the caller: to `forget_place` of a key whose row it has changed.
class row_index {
public:
  static constexpr std::size_t max_row_bytes = 2048;
  using buffer = std::array<char, max_row_bytes>;

  /// Where a sealed row lies. Its address must stay readable.
  class place {
  public:
    place() = default;
    explicit place(std::string_view sealed);

  private:
    friend class row_index;

    std::uint32_t checksum_ = 0;
    /// The address, in two parts, so that a slot takes 16 bytes.
    std::uint32_t low_ = 0;
    std::uint16_t high_ = 0;
    /// 0 if the place is not known.
    std::uint16_t size_ : 12 = 0;
    /// How many rows have the slot's tag. The greatest number stands for any, and never falls.
    std::uint16_t rows_ : 4 = 0;

    [[nodiscard]] const char* address() const noexcept;
  };

  struct lookup {
    bool may_have_row = false;
    /// What `unseal` would give for the row, if it was at its place.
    std::optional<std::string_view> payload{};
  };

  /// `key` is the one that the row is sealed under. The payload is put in `scratch`.
  [[nodiscard]] lookup find(std::uint32_t tag, std::string_view key, buffer& scratch) const;

  /// The second is of use once the first has had time to work.
  void prefetch_slot(std::uint32_t tag) const noexcept { slots_.prefetch(tag); }
  void prefetch_row(std::uint32_t tag) const noexcept;

  [[nodiscard]] std::size_t size() const noexcept { return slots_.size(); }
  void reserve(std::size_t rows) { slots_.reserve(rows); }

  /// The table has gained or lost a row.
  void add(std::uint32_t tag);
  void remove(std::uint32_t tag);

  void set_place(std::uint32_t tag, place found);
  void forget_place(std::uint32_t tag) { set_place(tag, {}); }

private:
  struct slot {
    std::uint32_t tag = 0;
    place row;
  };

  flat_table<slot> slots_;
};

} // namespace keyward
