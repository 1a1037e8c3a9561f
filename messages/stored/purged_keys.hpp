#pragma once

#include "messages/codec/ids.hpp"

#include <string>

namespace keyward {

/// The keys whose tombstones were purged while a member was away, in a Bloom filter of fixed size.
/// It errs only by claiming a key, and does that more often as it fills.
class purged_keys {
public:
  enum class tombstone : std::uint8_t { any, guarded };

  purged_keys() = default;
  /// It is to have every tombstone from that time on.
  explicit purged_keys(wall_time since) : since_{since}, bits_(filter_bytes, '\0') {}

  void add(std::string_view key, tombstone kind);
  [[nodiscard]] bool may_have(std::string_view key, tombstone kind) const;
  [[nodiscard]] wall_time since() const noexcept { return since_; }

  static auto fields(auto& self) { return std::tie(self.since_, self.bits_); }

private:
  /// With a million tombstones in a cluster, it claims one key in 2,500; with three, one in six.
  static constexpr std::size_t filter_bytes = 8192;

  wall_time since_{};
  std::string bits_;
};

} // namespace keyward
