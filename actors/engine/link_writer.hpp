#pragma once

#include "actors/engine/peer_link.hpp"

#include <map>

namespace keyward {

/// Gathers one shard's messages to one peer into batches. Large messages go as bulk, so that
/// heartbeats and small writes do not wait for them.
///
/// A partition's changes and forwards are of use only in their order, so those that follow a large
/// one go as bulk too, for as long as it is with the link.
class link_writer {
public:
  explicit link_writer(peer_link link) : link_{std::move(link)} {}

  [[nodiscard]] const peer_link& link() const noexcept { return link_; }

  /// It is sent by the next `flush` at the latest.
  void add(const envelope& message);
  void flush();

  /// Whether the link has carried any bulk since the last call.
  [[nodiscard]] bool has_moved_bulk() noexcept {
    const std::uint64_t pieces = link_.load->bulk_pieces;
    return std::exchange(bulk_pieces_, pieces) != pieces;
  }

private:
  [[nodiscard]] bool is_behind_bulk(partition_id partition);
  void flush_small();

  peer_link link_;
  writer small_;
  writer bulk_;
  /// Where `bulk_` is to go.
  std::shared_ptr<std::string> open_batch_ = std::make_shared<std::string>();
  /// The last bulk batch with one of the partition's ordered messages.
  std::map<partition_id, std::weak_ptr<const std::string>> last_batch_of_;
  std::uint64_t bulk_pieces_ = 0;
};

} // namespace keyward
