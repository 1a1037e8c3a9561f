#pragma once

#include "messages/wire/edit.hpp"
#include "tests/simulation/simulation.hpp"

namespace keyward::test {

/// Clients of collections that keep crossing the size of one row. Elements come and go in batches,
/// each by one write, so a reader that finds part of a batch has seen part of a write.
///
/// A list and a sorted set get the same batches, by transactions. A hash and a set are also
/// deleted, replaced whole, and left to expire.
class collection_workload {
public:
  collection_workload(simulation& cluster, std::size_t clients);

  void stop() { stopped_ = true; }

  /// Throws a `violation` unless each batch is where its client was told, every replica reads the
  /// same, and no node is left that no collection has. It is for a cluster that has healed.
  void check();

  [[nodiscard]] std::uint64_t large_reads() const noexcept { return large_reads_; }

private:
  using node_index = simulation::node_index;
  using batch_set = std::set<std::size_t>;

  struct batch {
    std::size_t size = 0;
    /// Whether the list and the sorted set must have it; nothing while that is in doubt.
    std::optional<bool> is_paired = false;
  };

  void begin_later();
  [[nodiscard]] std::size_t new_batch(std::size_t most);
  [[nodiscard]] std::string elements_of(std::size_t number, collection_type type) const;
  [[nodiscard]] std::vector<edit> adding(std::size_t number, collection_type type) const;
  [[nodiscard]] std::vector<edit> removing(std::size_t number, collection_type type) const;

  void change_pair(node_index via);
  void churn(node_index via);
  void read(node_index via);

  /// Throws unless each is whole.
  batch_set batches_in(collection_type type, version as, std::string_view elements);
  void check_rows(node_index node);

  simulation& cluster_;
  std::vector<batch> batches_;
  /// Those that are known to be in the pair, and are not being removed.
  std::vector<std::size_t> paired_;
  std::map<std::pair<collection_type, version>, batch_set> seen_;
  std::uint64_t large_reads_ = 0;
  bool stopped_ = false;
};

} // namespace keyward::test
