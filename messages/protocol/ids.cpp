#include "messages/protocol/ids.hpp"

#include <fmt/core.h>

#include <random>

namespace keyward {

std::string to_string(member_id id) {
  return fmt::format("{:016x}", static_cast<std::uint64_t>(id));
}

std::string to_string(cluster_id id) {
  return fmt::format("{:016x}", static_cast<std::uint64_t>(id));
}

std::uint64_t random_id() {
  std::random_device entropy;
  return std::uniform_int_distribution<std::uint64_t>{1}(entropy);
}

} // namespace keyward
