// Sizes and durations as people write them. Each throws `errc::invalid_input` for anything else.
#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace keyward {

/// Such as `1048576`, `512mb` or `1.5 GiB`.
[[nodiscard]] std::uint64_t parse_size(std::string_view text);

/// Such as `500ms`, `10s`, `1.5 hours` or `1h30m`. A number with no unit is refused.
[[nodiscard]] std::chrono::milliseconds parse_duration(std::string_view text);

/// `true` or `false`, in either case.
[[nodiscard]] bool parse_truth(std::string_view text);

} // namespace keyward
