// Unions, intersections and differences, of sets and of sorted sets alike.
#pragma once

#include "node/commands/dependent_work.hpp"

#include <variant>

namespace keyward {

struct set_operation {
  enum class kind : std::uint8_t { union_of, intersection, difference };
  enum class aggregate : std::uint8_t { sum, min, max };

  kind what{};
  /// One for each operand. The operands are the first keys of the work.
  std::vector<double> weights{};
  aggregate scores = aggregate::sum;

  /// By the name of a command.
  [[nodiscard]] static kind kind_in(std::string_view name) noexcept;
};

/// A plain set's members have the score 1.
struct scored_member {
  std::string_view member;
  double score = 0;
};

/// What has to be asked next, or else the result, which refers to the answers in `known`. An
/// intersection reads only its smallest operand whole, and a difference its first.
[[nodiscard]] std::variant<dependent_work::placed_edits, std::vector<scored_member>>
work_out(const set_operation& wanted, const dependent_work::knowledge& known);

} // namespace keyward
