#pragma once

#include "messages/stored/collection_rows.hpp"
#include "messages/wire/edit.hpp"
#include "storage/store/store.hpp"

#include <boost/container/static_vector.hpp>

namespace keyward {

/// Gathers the buckets that some names are in, so that they all wait for memory at once. It takes
/// the first `prefetch_group`.
class bucket_prefetch {
public:
  /// It does nothing unless `content` is a header with buckets, and keeps no view of it.
  explicit bucket_prefetch(std::string_view content);

  void add(std::string_view name);
  /// The names that it will look for.
  void add(const edit& step);
  void start(const store& disk, partition_id partition) const;

private:
  [[nodiscard]] bool has_room() const noexcept {
    return buckets_ > 0 && hashes_.size() < prefetch_group;
  }

  version generation_{};
  std::uint64_t buckets_ = 0;
  boost::container::static_vector<std::uint64_t, prefetch_group> hashes_;
};

} // namespace keyward
