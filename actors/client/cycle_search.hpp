#pragma once

#include <keyward/coordinator.hpp>

#include "actors/client/load_context.hpp"

namespace keyward {

/// Where slow loaders say which keys they need. Its entries last for seconds.
inline constexpr std::string_view needs_namespace = "keyward.needs";

inline constexpr std::chrono::seconds cycle_search_period{1};

/// Finds the cycles that no single caller can see: one loads x and needs y while another, perhaps
/// in another process, loads y and needs x.
///
/// Call it once a period while `loader` runs. It stores what the loader needs, follows what the
/// loaders of those keys have stored, and fails the waits that lead back. If the
/// needs cannot be stored several times in a row, it fails all the waits, which might never end.
pending<void> search_for_cycles(std::shared_ptr<coordinator> source,
                                std::shared_ptr<load_context> loader);

} // namespace keyward
