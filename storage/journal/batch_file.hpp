// Numbered batches of bytes in one file. docs/formats.md has the layout.
//
// The file is made of segments, which are filled with zeros once and then used again and again. So
// a sync has only the batch's own blocks to write, and nothing of the file system's.
//
// Each block says which part of which batch it is, under a checksum. A batch shares no block with
// another, and is begun only when the one before is on disk. So whatever a crash tears or reorders
// belongs to the last batch, which nobody was told of, and a gap before a later batch is damage.
#pragma once

#include "storage/journal/device.hpp"

#include <functional>
#include <string_view>
#include <vector>

namespace keyward {

/// What a block says of itself.
struct block_label {
  std::uint64_t batch = 0;
  /// Drawn at each opening, so that a torn batch is not mixed with the next that has its number.
  std::uint64_t opening = 0;
  std::uint32_t batch_bytes = 0;
  std::uint32_t part = 0;

  friend auto operator<=>(const block_label&, const block_label&) = default;
};

/// How much of a batch goes into one block.
inline constexpr std::size_t block_payload_bytes =
    sizeof(disk_block) - sizeof(std::uint64_t) - sizeof(block_label);

void fill_block(disk_block& block, const block_label& label, std::string_view payload);

/// For one thread at a time.
class batch_file {
public:
  static constexpr std::uint64_t segment_blocks = 256;

  using batch_visitor = std::function<void(std::string_view)>;

  /// Starts an empty device, whose first batch will follow `last`. It can be opened once it has
  /// one.
  batch_file(std::unique_ptr<block_device> device, std::uint64_t last);

  /// Passes the batches after `released` to `replay`, in order, and changes nothing. Throws
  /// `damage` if any but the last is missing or changed.
  batch_file(std::unique_ptr<block_device> device, std::uint64_t released,
             const batch_visitor& replay);

  /// Returns once `batch` is on disk. If it throws, it must next be given the same bytes.
  void append(std::string_view batch);

  /// Lets the batches up to this one be overwritten.
  void release(std::uint64_t batch) noexcept { released_ = batch; }

  [[nodiscard]] bool has_spare_room() const;
  /// Gives back free segments at the end of the file. The next `append` moves to the first free
  /// one, so that a second call can give back the rest.
  void shrink();

  /// The process before may have ended between a write and its sync.
  void sync() { device_->sync(); }

  [[nodiscard]] std::uint64_t last_batch() const noexcept { return last_; }
  /// What the batches that it replayed or appended take on disk.
  [[nodiscard]] std::uint64_t bytes_used() const noexcept {
    return blocks_used_ * sizeof(disk_block);
  }

private:
  struct found_block {
    block_label label;
    std::uint64_t place = 0;

    friend auto operator<=>(const found_block&, const found_block&) = default;
  };

  void read_header();
  void write_header(std::size_t segments);
  [[nodiscard]] std::vector<found_block> find_blocks();
  void replay_batch(std::span<const found_block> blocks, const batch_visitor& replay);

  [[nodiscard]] bool is_free(std::uint64_t newest_batch) const noexcept;
  [[nodiscard]] std::size_t room_in_segment() const noexcept;
  void make_room(std::size_t blocks);
  void grow(std::size_t needed, std::size_t wanted);

  std::unique_ptr<block_device> device_;
  std::uint64_t opening_;
  std::uint64_t released_;
  std::uint64_t last_;
  /// For each segment, the latest batch that has a block in it.
  std::vector<std::uint64_t> segments_;
  /// Where the next batch starts, unless that is at the start of a segment.
  std::uint64_t next_place_ = 1;
  std::uint64_t blocks_used_ = 0;
  std::vector<disk_block> buffer_;
};

} // namespace keyward
