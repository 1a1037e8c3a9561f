#include "storage/journal/batch_file.hpp"

#include "storage/store/disk_format.hpp"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>
#include <cstring>

namespace keyward {
namespace {

constexpr std::string_view journal_heading = "keyward journal, format ";
constexpr std::size_t label_at = sizeof(std::uint64_t);
constexpr std::size_t payload_at = label_at + sizeof(block_label);

/// Growing takes two syncs and holds up the writers, so it goes by several segments.
constexpr std::size_t max_growth = 16;
constexpr std::size_t kept_segments = 4;

static_assert(std::has_unique_object_representations_v<block_label>);

/// The first block is the header's.
std::uint64_t start_of(std::size_t segment) {
  return 1 + segment * batch_file::segment_blocks;
}

std::size_t segment_of(std::uint64_t place) {
  return (place - 1) / batch_file::segment_blocks;
}

std::size_t blocks_for(std::size_t bytes) {
  return std::max<std::size_t>(1, (bytes + block_payload_bytes - 1) / block_payload_bytes);
}

std::uint64_t checksum_of(const disk_block& block) {
  return XXH3_64bits(&block.bytes[label_at], block.bytes.size() - label_at);
}

std::optional<block_label> label_of(const disk_block& block) {
  std::uint64_t checksum = 0;
  block_label label;
  std::memcpy(&checksum, block.bytes.data(), sizeof checksum);
  std::memcpy(&label, &block.bytes[label_at], sizeof label);
  return label.batch != 0 && checksum == checksum_of(block) ? std::optional{label} : std::nullopt;
}

} // namespace

void fill_block(disk_block& block, const block_label& label, std::string_view payload) {
  std::memcpy(&block.bytes[label_at], &label, sizeof label);
  payload = payload.substr(0, block_payload_bytes);
  char* const start = &block.bytes[payload_at];
  std::memset(start + payload.copy(start, payload.size()), 0, block_payload_bytes - payload.size());
  const std::uint64_t checksum = checksum_of(block);
  std::memcpy(block.bytes.data(), &checksum, sizeof checksum);
}

batch_file::batch_file(std::unique_ptr<block_device> device, std::uint64_t last)
    : device_{std::move(device)}, opening_{random_id()}, released_{last}, last_{last} {}

// Reading.

batch_file::batch_file(std::unique_ptr<block_device> device, std::uint64_t released,
                       const batch_visitor& replay)
    : batch_file{std::move(device), released} {
  read_header();
  const std::vector<found_block> found = find_blocks();
  if (found.empty() || found.back().label.batch < released)
    throw damage{device_->path(),
                 found.empty() ? "it has no batch" : "it is older than the key table beside it"};

  // Writing goes on past all that is needed of its segment, in whatever order that lies.
  std::vector<std::uint64_t> ends(segments_.size());
  for (auto first = found.begin(); first != found.end();) {
    const block_label& label = first->label;
    const auto end = std::find_if(first, found.end(), [&](const found_block& each) {
      return each.label.batch != label.batch || each.label.opening != label.opening;
    });
    const std::span<const found_block> blocks{std::exchange(first, end), end};
    if (label.batch > last_ && label.batch - last_ > 1)
      throw damage{device_->path(), fmt::format("batch {} is missing or has a bad checksum, and "
                                                "later ones are there",
                                                last_ + 1)};
    if (label.batch < released || blocks.size() < blocks_for(label.batch_bytes))
      continue;
    if (label.batch > released)
      replay_batch(blocks, replay);
    for (const found_block& each : blocks)
      ends[segment_of(each.place)] = std::max(ends[segment_of(each.place)], each.place + 1);
    next_place_ = ends[segment_of(blocks.back().place)];
  }
  buffer_ = {};
}

void batch_file::read_header() {
  buffer_.resize(1);
  device_->read(0, buffer_);
  const std::string_view header{buffer_[0].bytes.data(), buffer_[0].bytes.size()};
  const std::string_view heading = header.substr(0, header.find('\n'));
  if (!heading.starts_with(journal_heading) || heading.size() == header.size())
    throw damage{device_->path(), "it cannot be read as a keyward journal"};
  static_cast<void>(parse_format(device_->path(), heading.substr(journal_heading.size())));
  const std::string_view sealed =
      header.substr(heading.size() + 1, sizeof(std::uint64_t) + checksum_bytes);
  const std::uint64_t segments = reader{unseal(device_->path(), heading, sealed)}.fixed();
  if (segments > segment_of(device_->size()))
    throw damage{device_->path(), "it is cut short"};
  segments_.resize(segments);
}

/// In the order of their labels.
std::vector<batch_file::found_block> batch_file::find_blocks() {
  std::vector<found_block> found;
  buffer_.resize(segment_blocks);
  for (std::size_t segment = 0; segment < segments_.size(); ++segment) {
    device_->read(start_of(segment), buffer_);
    for (std::size_t i = 0; i < segment_blocks; ++i) {
      const auto label = label_of(buffer_[i]);
      if (!label)
        continue;
      segments_[segment] = std::max(segments_[segment], label->batch);
      found.push_back({*label, start_of(segment) + i});
    }
  }
  std::ranges::sort(found);
  // A batch that was written again after a failure may have moved.
  const auto repeats = std::ranges::unique(found, {}, &found_block::label);
  found.erase(repeats.begin(), repeats.end());
  return found;
}

void batch_file::replay_batch(std::span<const found_block> blocks, const batch_visitor& replay) {
  block_label expected{last_ + 1, blocks[0].label.opening, blocks[0].label.batch_bytes, 0};
  std::string batch;
  for (const auto& [label, place] : blocks) {
    if (label != expected || expected.part++ == blocks_for(label.batch_bytes))
      throw damage{device_->path(),
                   fmt::format("it has two different batches with the number {}", label.batch)};
    device_->read(place, {buffer_.data(), 1});
    if (label_of(buffer_[0]) != label)
      throw damage{device_->path(), "a block reads differently each time"};
    batch.append(&buffer_[0].bytes[payload_at], block_payload_bytes);
  }
  replay(std::string_view{batch}.substr(0, expected.batch_bytes));
  ++last_;
  blocks_used_ += blocks.size();
}

// Writing.

void batch_file::append(std::string_view batch) {
  if (!std::in_range<std::uint32_t>(batch.size()))
    throw std::length_error{"a batch is too large for the journal"};
  const std::size_t blocks = blocks_for(batch.size());
  make_room(blocks);

  block_label label{last_ + 1, opening_, static_cast<std::uint32_t>(batch.size()), 0};
  std::vector<std::size_t> entered;
  std::uint64_t place = next_place_;
  for (std::size_t room = room_in_segment(), free = 0; label.part < blocks; room = 0) {
    if (room == 0) {
      while (!is_free(segments_[free]))
        ++free;
      place = start_of(free++);
      room = segment_blocks;
    }
    const std::size_t count = std::min<std::size_t>(room, blocks - label.part);
    buffer_.resize(std::max(buffer_.size(), count));
    for (std::size_t i = 0; i < count; ++i, ++label.part)
      fill_block(buffer_[i], label, batch.substr(label.part * block_payload_bytes));
    device_->write(place, {buffer_.data(), count});
    entered.push_back(segment_of(place));
    place += count;
  }
  device_->sync();

  ++last_;
  for (const std::size_t segment : entered)
    segments_[segment] = last_;
  next_place_ = place;
  blocks_used_ += blocks;
}

/// The last batch always stays, to show that the file is no older than the key table.
bool batch_file::is_free(std::uint64_t newest_batch) const noexcept {
  return newest_batch == 0 || (newest_batch <= released_ && newest_batch < last_);
}

std::size_t batch_file::room_in_segment() const noexcept {
  return (segment_blocks - (next_place_ - 1) % segment_blocks) % segment_blocks;
}

void batch_file::make_room(std::size_t blocks) {
  std::size_t room = room_in_segment();
  for (auto next = segments_.begin(); next != segments_.end() && room < blocks; ++next)
    room += is_free(*next) ? segment_blocks : 0;
  if (room >= blocks)
    return;
  const std::size_t needed = (blocks - room + segment_blocks - 1) / segment_blocks;
  grow(needed, std::max(needed, std::min(segments_.size() / 2, max_growth)));
}

// The header never counts a segment that is not on disk, so a shorter file has been cut.
void batch_file::grow(std::size_t needed, std::size_t wanted) {
  const std::vector<disk_block> zeros(segment_blocks);
  std::size_t segments = 0;
  try {
    try {
      for (; segments < wanted; ++segments)
        device_->write(start_of(segments_.size() + segments), zeros);
    } catch (const error&) {
      // To begin again with fewer would give the room to whatever has filled the disk.
      if (segments < needed)
        throw;
    }
    device_->sync();
  } catch (const error&) {
    // What was added is of no use, and the key table may need the space. The header on disk may
    // count more, from an attempt whose last sync failed.
    if (!segments_.empty())
      write_header(segments_.size());
    device_->truncate(start_of(segments_.size()));
    throw;
  }
  write_header(segments_.size() + segments);
  segments_.resize(segments_.size() + segments);
}

/// Only its first sector ever changes, and a disk writes that whole or not at all.
void batch_file::write_header(std::size_t segments) {
  const std::string heading = fmt::format("{}{}", journal_heading, disk_format);
  writer count;
  count.fixed(segments);
  disk_block header;
  std::ranges::copy(heading + '\n' + seal(heading, count.view()), header.bytes.begin());
  device_->write(0, {&header, 1});
  device_->sync();
}

bool batch_file::has_spare_room() const {
  const auto in_use =
      std::ranges::count_if(segments_, [this](auto each) { return !is_free(each); });
  return segments_.size() > kept_segments + 2 * static_cast<std::size_t>(in_use);
}

void batch_file::shrink() {
  std::size_t kept = segments_.size();
  while (kept > kept_segments && is_free(segments_[kept - 1]))
    --kept;
  next_place_ = 1;
  // First, since the header may be on disk even if its sync fails.
  segments_.resize(kept);
  write_header(kept);
  device_->truncate(start_of(kept));
}

} // namespace keyward
