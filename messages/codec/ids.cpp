#include "messages/codec/ids.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>

#include <ctime>
#include <random>

namespace keyward {

wall_time::duration machine_uptime() noexcept {
  std::timespec now{};
  ::clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds{now.tv_sec} + wall_time::duration{now.tv_nsec / 1000};
}

std::string to_string(member_id id) {
  return fmt::format("{:016x}", static_cast<std::uint64_t>(id));
}

std::string to_string(cluster_id id) {
  return fmt::format("{:016x}", static_cast<std::uint64_t>(id));
}

member_id parse_member_id(std::string_view text) {
  const auto number = parse_integer<std::uint64_t>(text, 16);
  if (!number || text.size() != 16)
    throw error{errc::invalid_input,
                quote(text) + " is not a member's id; `keyward status` lists them"};
  return member_id{*number};
}

std::uint64_t random_id() {
  std::random_device entropy;
  return std::uniform_int_distribution<std::uint64_t>{1}(entropy);
}

} // namespace keyward
