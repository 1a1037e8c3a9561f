#include "storage/lmdb/row_index.hpp"

#include "storage/store/disk_format.hpp"

#include <bit>
#include <cstring>

namespace keyward {
namespace {

constexpr unsigned uncounted_rows = 15;
constexpr auto any_slot = [](const auto& /*slot*/) { return true; };

std::uint32_t end_of_checksum(std::string_view sealed) {
  std::uint32_t bits = 0;
  std::memcpy(&bits, sealed.data() + sealed.size() - sizeof bits, sizeof bits);
  return bits;
}

} // namespace

row_index::place::place(std::string_view sealed) {
  const auto address = std::bit_cast<std::uint64_t>(sealed.data());
  if (sealed.size() < checksum_bytes || sealed.size() > max_row_bytes || address >> 48U != 0)
    return;
  checksum_ = end_of_checksum(sealed);
  low_ = static_cast<std::uint32_t>(address);
  high_ = static_cast<std::uint16_t>(address >> 32U);
  size_ = sealed.size() & 0xFFFU;
}

const char* row_index::place::address() const noexcept {
  return std::bit_cast<const char*>((std::uint64_t{high_} << 32U) | low_);
}

row_index::lookup row_index::find(std::uint32_t tag, std::string_view key, buffer& scratch) const {
  const slot* found = slots_.find(tag, any_slot);
  if (found == nullptr || found->row.size_ == 0)
    return {found != nullptr};
  // With a size that it knows to be small, g++ would copy by a slow instruction of its own.
  const std::string_view copy{
      static_cast<char*>(std::memmove(scratch.data(), found->row.address(), found->row.size_)),
      found->row.size_};
  return {true,
          end_of_checksum(copy) == found->row.checksum_ ? try_unseal(key, copy) : std::nullopt};
}

void row_index::prefetch_row(std::uint32_t tag) const noexcept {
  if (const slot* found = slots_.find(tag, any_slot); found != nullptr && found->row.size_ != 0)
    prefetch_bytes(found->row.address(), found->row.size_);
}

void row_index::add(std::uint32_t tag) {
  slot* found = slots_.find(tag, any_slot);
  if (found == nullptr)
    found = &slots_.insert({tag, {}});
  if (found->row.rows_ < uncounted_rows)
    ++found->row.rows_;
}

void row_index::remove(std::uint32_t tag) {
  slot* found = slots_.find(tag, any_slot);
  if (found == nullptr)
    return;
  found->row.size_ = 0;
  if (found->row.rows_ < uncounted_rows && --found->row.rows_ == 0)
    slots_.erase(*found);
}

void row_index::set_place(std::uint32_t tag, place found) {
  if (slot* known = slots_.find(tag, any_slot)) {
    found.rows_ = known->row.rows_;
    known->row = found;
  }
}

} // namespace keyward
