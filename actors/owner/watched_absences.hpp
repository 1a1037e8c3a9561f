#pragma once

#include "actors/owner/decision.hpp"

#include <unordered_map>

namespace keyward {

/// The absent keys that Redis's `WATCH` has seen. A purge or a delete gives such a key a new
/// version though it has not changed, and that must abort no transaction.
///
/// It is only in the owner's memory, and has a bound. A key that it does not know goes by its
/// version alone.
class watched_absences {
public:
  /// Sets `absent_at` if the key has had no value since the request's basis.
  void prepare(task& work) const;
  void record(const decision& made);

private:
  struct absence {
    epoch_number epoch = 0;
    /// Those that watchers were given, and the last that the coordinator has had.
    boost::container::small_vector<version, 1> seen{};
    version latest{};
  };

  /// By the hashes of their keys.
  std::unordered_map<std::uint64_t, absence> absences_;
  std::deque<std::uint64_t> oldest_first_;
};

} // namespace keyward
