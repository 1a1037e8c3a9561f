#pragma once

#include "storage/eviction/scored_policy.hpp"

namespace keyward {

/// Finds the strategy that suits the present workload by running all of them, each on a model of
/// the cache. A model follows only a sample of the keys, about a thousand of those in the cache,
/// so the contest's cost does not grow with the cache.
///
/// A hill climber has to compare one period with the next, and takes a change of workload for the
/// effect of its own step. Models all see the same requests, and a bad one costs no real hits.
class strategy_contest {
public:
  /// The one to use until there is evidence.
  [[nodiscard]] static strategy opening();

  /// Starts every model as a likeness of the cache, with the first strategy in the lead.
  explicit strategy_contest(const scored_policy& cache);

  /// False once the cache has grown or shrunk so far that the sample is the wrong size.
  [[nodiscard]] bool suits(const scored_policy& cache) const;

  void used(entry_id id);
  void added(entry_id id);
  /// A victim stays in the models, which choose their own. An erased entry does not.
  void removed(entry_id id, bool as_victim);

  [[nodiscard]] strategy leader() const;

private:
  struct entrant {
    scored_policy model;
    /// Fades, so that the past gives way to the present.
    double hits = 0;
  };

  [[nodiscard]] bool is_sampled(entry_id id) const;
  void end_round();

  std::size_t cache_size_;
  /// One key in this many is sampled.
  double scale_;
  /// How many sampled keys the cache holds.
  std::size_t sampled_ = 0;
  std::size_t model_size_ = 0;
  std::size_t uses_in_round_ = 0;
  std::vector<entrant> entrants_;
  std::size_t leader_ = 0;
};

} // namespace keyward
