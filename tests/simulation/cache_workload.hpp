#pragma once

#include "tests/simulation/simulation.hpp"

namespace keyward::test {

/// Clients that use the cluster as a cache in front of a database: they load rows, change them and
/// invalidate them, while entries expire and are evicted, and others watch.
class cache_workload {
public:
  static constexpr std::string_view namespace_name = "rows";
  static constexpr std::uint64_t max_entries = 4;

  cache_workload(simulation& cluster, std::size_t clients);

  /// Starts no more calls. Those in flight go on.
  void stop() { stopped_ = true; }
  [[nodiscard]] bool idle() const noexcept { return busy_ == 0; }

  /// For a cluster that has settled. It throws a `violation`, and ends the watches.
  void check();

  [[nodiscard]] std::uint64_t fills_stored() const noexcept { return stored_; }

private:
  using node_index = simulation::node_index;
  using handler = std::function<void(const reply&)>;

  struct row_record {
    entry_key key;
    /// Counts the row's changes in the database.
    std::uint64_t revision = 0;
    /// An invalidation that began after this revision has finished.
    std::uint64_t invalidated = 0;
    /// For each process, the latest version that it has shown.
    std::map<std::uint64_t, version> shown{};
  };

  struct watch_record {
    node_index node = 0;
    std::uint64_t process = 0;
    std::shared_ptr<watch_queue> events;
    /// For each key, its last event; and that one's place in the ledger, if no gap has come since.
    std::map<value, version> last{};
    std::map<value, std::size_t> places{};
    bool complete = false;
  };

  void begin_later();
  void end_call();
  /// `done` gets a failure if the node is down or crashes.
  void send(request asked, const handler& done);
  void read(row_record& row);
  void load(row_record& row);
  void run_loader(row_record& row, version token, std::uint64_t revision);
  void change(row_record& row);
  void invalidate(row_record& row, const selection& wanted);
  void watch_somewhere();
  void check_events(watch_record& of);
  static void check_fresh(const reply& shown, std::uint64_t at_least);

  simulation& cluster_;
  std::vector<row_record> rows_;
  std::vector<watch_record> watches_;
  std::uint64_t last_name_ = 0;
  std::uint64_t stored_ = 0;
  std::size_t busy_ = 0;
  bool stopped_ = false;
};

} // namespace keyward::test
