#pragma once

#include "messages/wire/edit.hpp"
#include "storage/collections/bucket_layout.hpp"
#include "storage/store/store.hpp"

#include <boost/container/static_vector.hpp>

namespace keyward {

/// Gathers the buckets that some names are in, so that they all wait for memory at once. It takes
/// the first `prefetch_group`.
class bucket_prefetch {
public:
  /// It does nothing if there are no buckets.
  bucket_prefetch(partition_id partition, const bucket_layout& layout)
      : partition_{partition}, layout_{layout} {}

  void add(std::string_view name);
  /// The names that it will look for.
  void add(const edit& step);
  void start(const store& disk) const;

private:
  [[nodiscard]] bool has_room() const noexcept {
    return layout_.buckets > 0 && rows_.size() < prefetch_group;
  }

  partition_id partition_;
  bucket_layout layout_;
  boost::container::static_vector<row_hint, prefetch_group> rows_;
};

} // namespace keyward
