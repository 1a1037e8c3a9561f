// What a `selection` means.
#pragma once

#include <keyward/selection.hpp>

#include "messages/values/work_budget.hpp"

namespace keyward {

/// Throws `errc::invalid_input`, naming the path, if `query` is no record of paths and patterns.
[[nodiscard]] record parse_query(const value& query);

/// Throws if the selection is malformed or past a limit.
void check_selection(const selection& checked);

/// Whether no test is set. An empty prefix or query is more likely an unset variable than a wish to
/// lose everything, so the commands that remove entries ask for a word more then.
[[nodiscard]] inline bool selects_everything(const selection& by) noexcept {
  return by.prefix.empty() && !by.keys && !by.values && by.where.empty();
}

// These throw `errc::too_big` if the patterns cost more than `budget` allows. All the paths of a
// query count as one match.

[[nodiscard]] bool selects_key(const selection& by, const value& key, work_budget& budget);

/// False for `undefined`, which is no entry.
[[nodiscard]] bool selects_value(const selection& by, const value& held, work_budget& budget);

// The same for encoded keys and values, which are decoded only if a test needs that.
[[nodiscard]] bool selects_encoded_key(const selection& by, std::string_view key,
                                       work_budget& budget);
[[nodiscard]] bool selects_encoded_value(const selection& by, std::string_view held,
                                         work_budget& budget);
/// With a budget of its own.
[[nodiscard]] bool selects_encoded_value(const selection& by, std::string_view held);

[[nodiscard]] std::string encode_selection(const selection& encoded);
[[nodiscard]] selection decode_selection(std::string_view encoding);

} // namespace keyward
