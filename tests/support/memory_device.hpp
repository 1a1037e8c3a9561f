#pragma once

#include "storage/journal/device.hpp"
#include "storage/store/disk_format.hpp"

#include <limits>
#include <map>
#include <random>

namespace keyward::test {

/// The blocks of a journal's file, on a disk that keeps no more promises than a real one.
struct memory_disk {
  /// What outlasts a crash.
  std::vector<disk_block> synced;
  std::map<std::uint64_t, disk_block> unsynced;
  /// A write past this many blocks fails.
  std::uint64_t capacity = std::numeric_limits<std::uint64_t>::max();
  /// The sync after this many more fails.
  std::size_t good_syncs = std::numeric_limits<std::size_t>::max();
  std::mt19937_64 random{1};

  /// Each sector of what was not synced reaches the disk or does not, whatever their order.
  void lose_some_writes() {
    constexpr std::ptrdiff_t sector_bytes = 512;
    const std::uint64_t odds = std::uint64_t{1} << (random() % 8);
    for (const auto& [place, block] : std::exchange(unsynced, {})) {
      synced.resize(std::max<std::size_t>(synced.size(), place + 1));
      for (std::ptrdiff_t at = 0; at < std::ssize(block.bytes); at += sector_bytes)
        if (random() % odds != 0)
          std::copy_n(block.bytes.begin() + at, sector_bytes, synced[place].bytes.begin() + at);
    }
  }
};

class memory_device final : public block_device {
public:
  explicit memory_device(memory_disk& disk) : disk_{disk} {}

  [[nodiscard]] const std::filesystem::path& path() const override { return path_; }
  [[nodiscard]] std::uint64_t size() const override { return disk_.synced.size(); }

  void read(std::uint64_t first, std::span<disk_block> into) const override {
    if (first + into.size() > size())
      throw damage{path_, "it is cut short"};
    std::copy_n(&disk_.synced[first], into.size(), into.begin());
  }

  void write(std::uint64_t first, std::span<const disk_block> blocks) override {
    for (const disk_block& each : blocks) {
      if (first >= disk_.capacity)
        throw file_failure(path_, "write", "No space left on device");
      disk_.unsynced[first++] = each;
    }
  }

  void truncate(std::uint64_t size) override {
    disk_.unsynced.erase(disk_.unsynced.lower_bound(size), disk_.unsynced.end());
    disk_.synced.resize(size);
  }

  void sync() override {
    if (disk_.good_syncs-- == 0) {
      disk_.lose_some_writes();
      throw file_failure(path_, "sync", "Input/output error");
    }
    for (const auto& [place, block] : std::exchange(disk_.unsynced, {})) {
      disk_.synced.resize(std::max<std::size_t>(disk_.synced.size(), place + 1));
      disk_.synced[place] = block;
    }
  }

private:
  memory_disk& disk_;
  std::filesystem::path path_ = "journal";
};

} // namespace keyward::test
