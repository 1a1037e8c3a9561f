// The ranges that Redis's commands on sorted sets take.
#pragma once

#include "node/commands/command_table.hpp"

namespace keyward {

enum class range_by : std::uint8_t { rank, score, member };

/// By the name of a command; nothing if that leaves it to an option.
[[nodiscard]] std::optional<range_by> range_named_in(std::string_view name) noexcept;

/// An edit of the range that the second and third arguments give. Backwards, the upper bound of a
/// score or a member comes first.
[[nodiscard]] edit on_range(const invocation& call, edit_kind kind, range_by by,
                            bool is_backwards = false);

struct range_query {
  edit step;
  bool with_scores = false;
};

/// For `ZRANGE` and its like, whose options start at the fourth argument.
[[nodiscard]] range_query parse_range_query(const invocation& call);

} // namespace keyward
