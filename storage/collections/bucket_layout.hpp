#pragma once

#include <keyward/version.hpp>

#include <string>

namespace keyward {

/// All that it takes to know which row of a large collection a name is in.
struct bucket_layout {
  version generation{};
  std::uint64_t buckets = 0;

  /// It has no buckets unless `content` is a header that has.
  [[nodiscard]] static bucket_layout of(std::string_view content);
  [[nodiscard]] std::string key_for(std::string_view name) const;
};

} // namespace keyward
