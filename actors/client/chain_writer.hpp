#pragma once

#include <keyward/coordinator.hpp>

namespace keyward {

inline constexpr std::size_t max_steps_of_write = 1024;

/// A coordinator that can give each of several updates a version, though they are one write.
class chain_writer {
public:
  /// As `update_cache_value`. The key gets the last of `steps` versions, which are `version_step`
  /// apart. It fails with `errc::invalid_input` where that is not possible.
  [[nodiscard]] virtual pending<write_result>
  write_chain(value key, value next, version basis, write_options options, std::size_t steps) = 0;

protected:
  ~chain_writer() = default;
};

} // namespace keyward
