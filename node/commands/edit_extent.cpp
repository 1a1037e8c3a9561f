#include "node/commands/edit_extent.hpp"

#include <keyward/limits.hpp>

namespace keyward {
namespace {

constexpr std::int64_t few = 1000;

bool is_short_range(const edit& step) {
  if (!step.operand.empty())
    return step.last >= 0 && step.last <= few;
  return (step.first < 0) == (step.last < 0) && step.last - step.first < few;
}

extent extent_of(const edit& step) {
  const auto unless = [](bool is_short) {
    return is_short ? extent::few_elements : extent::shows_many;
  };
  switch (step.kind) {
    case edit_kind::copy: return extent::shows_many;
    case edit_kind::elements:
    case edit_kind::take_range: return unless(is_short_range(step));
    case edit_kind::sample:
    case edit_kind::take_sample: return unless(-few <= step.first && step.first <= few);
    case edit_kind::scan: return unless(step.last <= few);
    case edit_kind::positions:
    case edit_kind::script:
    case edit_kind::remove_range:
    case edit_kind::trim:
    case edit_kind::insert_beside:
    case edit_kind::remove_equal: return extent::walks_many;
    default: return extent::few_elements;
  }
}

} // namespace

std::uint64_t growth_of(std::span<const edit> edits) {
  constexpr std::uint64_t number_bytes = 32;
  std::uint64_t written = 0;
  std::uint64_t appended = 0;
  for (const edit& step : edits) {
    switch (step.kind) {
      case edit_kind::append: appended += step.operand.size() + 1; break;
      case edit_kind::set:
        // A header is only moved from another key.
        if (!is_header(step.operand.view()))
          written = std::max(written, type_of(step.operand.view()) == collection_type::none
                                          ? step.operand.size()
                                          : room_for_elements(step.operand.size()));
        break;
      case edit_kind::overwrite:
        written = std::max(written, static_cast<std::uint64_t>(step.first) + step.operand.size());
        break;
      case edit_kind::add:
      case edit_kind::add_float:
        written = std::max(written, number_bytes);
        appended += step.on == collection_type::none ? 0 : room_for_elements(step.operand.size());
        break;
      case edit_kind::put:
      case edit_kind::push:
      case edit_kind::insert_beside:
      case edit_kind::replace_at:
      case edit_kind::add_piece: appended += room_for_elements(step.operand.size()); break;
      // Only a guess. What it really adds is checked against the bounds all the same.
      case edit_kind::script:
        appended += step.first == 0 ? 0 : room_for_elements(static_cast<std::size_t>(step.first));
        break;
      default: break;
    }
  }
  return std::min<std::uint64_t>(written + appended, max_value_bytes);
}

extent extent_of(std::span<const edit> edits) {
  extent most = extent::few_elements;
  for (const edit& step : edits)
    most = std::max(most, extent_of(step));
  return most;
}

} // namespace keyward
