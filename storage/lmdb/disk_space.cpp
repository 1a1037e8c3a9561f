#include "storage/lmdb/disk_space.hpp"

namespace keyward {
namespace {

constexpr std::uint64_t max_margin_bytes = 32 * disk_bounds::mebibyte;
constexpr std::uint64_t least_journal_bytes = 4 * disk_bounds::mebibyte;

std::uint64_t less(std::uint64_t from, std::uint64_t taken) noexcept {
  return from - std::min(from, taken);
}

/// Nothing where the file system does not say.
std::optional<std::filesystem::space_info> space_around(const std::filesystem::path& file) {
  std::error_code failure;
  const auto found = std::filesystem::space(file, failure);
  return failure || found.capacity == 0 ? std::nullopt : std::optional{found};
}

} // namespace

disk_space::disk_space(const lmdb_options& options, std::uint64_t entry_bytes)
    : options_{options}, journal_reserve_{options.journal_file}, table_reserve_{options.table_file},
      least_room_for_entries_{std::max(entry_bytes, options.limits.disk.entries / 2)},
      journal_bound_{options.limits.disk.journal} {}

void disk_space::measure(lmdb::file_space table, std::uint64_t entry_bytes) {
  const disk_bounds& bounds = options_.limits.disk;
  // Entries mostly take up to twice their bytes in pages. Long keys with deadlines can take four
  // times, and fewer of them are then kept.
  room_for_entries_ =
      std::max(least_room_for_entries_, less(entry_bytes + less(bounds.table, table.used) / 5 * 2,
                                             less(table.used, bounds.table) / 4));

  const auto disk = space_around(options_.table_file);
  if (!disk)
    return;
  const std::uint64_t margin = std::min(max_margin_bytes, disk->capacity / 8);
  const std::uint64_t reserve = std::min(bounds.reserve, margin / 2);
  journal_reserve_.keep(reserve / 2);
  table_reserve_.keep(reserve / 2);

  // Small entries that are deleted free no whole page, and leave room in theirs.
  most_entry_bytes_ = std::max(most_entry_bytes_, entry_bytes);
  const std::uint64_t in_pages = std::min(most_entry_bytes_ - entry_bytes, margin / 2);
  const std::uint64_t in_table = std::max(less(table.size, table.used), in_pages);
  room_ = is_stuck_ ? 0 : less(disk->available + in_table, margin);
  foldable_bytes_ = in_table + less(disk->available, reserve);

  std::error_code missing;
  const std::uintmax_t journal_bytes = std::filesystem::file_size(options_.journal_file, missing);
  journal_bound_ = std::clamp((missing ? 0 : journal_bytes) + less(disk->available, margin) / 4,
                              least_journal_bytes, bounds.journal);
}

bool disk_space::can_fold(std::uint64_t growth) const noexcept {
  return growth <= foldable_bytes_;
}

bool disk_space::is_full() const {
  const auto disk = space_around(options_.table_file);
  return disk && disk->available < disk_bounds::mebibyte;
}

} // namespace keyward
