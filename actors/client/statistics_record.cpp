#include "actors/client/statistics_record.hpp"

#include <array>

namespace keyward {
namespace {

using named_count = std::pair<std::string_view, std::uint64_t namespace_statistics::*>;

constexpr auto named_counts = std::to_array<named_count>({
    {"entries", &namespace_statistics::entries},
    {"bytes", &namespace_statistics::bytes},
    {"hits", &namespace_statistics::hits},
    {"misses", &namespace_statistics::misses},
    {"loads", &namespace_statistics::loads},
    {"load_failures", &namespace_statistics::load_failures},
    {"stale_retries", &namespace_statistics::stale_retries},
    {"evictions", &namespace_statistics::evictions},
    {"expiries", &namespace_statistics::expiries},
});

} // namespace

record to_record(const namespace_statistics& statistics) {
  record fields{{"load_microseconds", statistics.load_time.count()}};
  for (const auto& [name, member] : named_counts)
    fields.emplace(name, statistics.*member);
  return fields;
}

namespace_statistics to_statistics(const value& fields) {
  namespace_statistics read;
  read.load_time = std::chrono::microseconds{fields["load_microseconds"].as<std::int64_t>()};
  for (const auto& [name, member] : named_counts)
    read.*member = fields[name].as<std::uint64_t>();
  return read;
}

} // namespace keyward
