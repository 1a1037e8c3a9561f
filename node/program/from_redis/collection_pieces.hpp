#pragma once

#include "messages/values/collection_forms.hpp"
#include "node/program/backup/backup_files.hpp"
#include "node/program/from_redis/key_trouble.hpp"

#include <span>

namespace keyward {

/// Cuts a collection into the pieces that a cluster takes. All but the last wait in a temporary
/// file, so that the cluster is sent nothing of one that turns out to be too large, or to have
/// changed.
class collection_pieces {
public:
  explicit collection_pieces(collection_type type) : type_{type} {}

  /// Takes elements as Redis lists them, each before its value or score. A member may come twice,
  /// as it may in a scan, and the later counts. After any trouble this object is of no use.
  [[nodiscard]] std::optional<key_trouble> add(std::span<std::string> items);

  [[nodiscard]] std::uint64_t count() const noexcept {
    return spooled_ + (open_bytes_ > 0 ? 1 : 0);
  }
  /// Whether it is one piece, and far from any limit.
  [[nodiscard]] bool is_small() const noexcept;

  /// Each piece in turn, as a tagged value, once all has been added.
  [[nodiscard]] value take();

private:
  [[nodiscard]] value close_piece();

  collection_type type_;
  array open_list_;
  std::map<std::string, value> open_members_;
  std::size_t open_bytes_ = 0;
  std::uint64_t stored_bytes_ = 0;
  std::optional<spool_file> spool_;
  std::uint64_t spooled_ = 0;
  std::uint64_t taken_ = 0;
};

} // namespace keyward
