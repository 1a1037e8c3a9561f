#include "storage/store/store.hpp"
#include "storage/store/transient_meter.hpp"
#include "storage/store/usage_meter.hpp"

#include <map>
#include <mutex>
#include <set>

namespace keyward {
namespace {

class memory_store final : public store {
public:
  explicit memory_store(std::size_t partitions) : partitions_(partitions) {}

  void apply(partition_id partition, const store_step& step) override {
    contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    advance(in.state, step, [&](const row_view& written) {
      put(in, {std::string{written.key},
               written.entry ? std::optional{copy_of(*written.entry)} : std::nullopt});
    });
  }

  void sync(std::function<void()> saved) override { saved(); }

  [[nodiscard]] partition_state state(partition_id partition) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    return in.state;
  }

  [[nodiscard]] std::optional<entry> find(partition_id partition,
                                          std::string_view key) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    const auto found = in.rows.find(key);
    return found == in.rows.end() ? std::nullopt : std::optional{found->second};
  }

  [[nodiscard]] std::vector<row> scan(partition_id partition, std::string_view after,
                                      std::size_t max_bytes) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    std::vector<row> found;
    std::size_t bytes = 0;
    for (auto next = in.rows.upper_bound(after); next != in.rows.end() && bytes < max_bytes; ++next)
      bytes += found.emplace_back(row{next->first, next->second}).footprint();
    return found;
  }

  void discard(partition_id partition, discard_horizon horizon) override {
    contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    discard_before(horizon.tombstones, in, in.tombstones);
    discard_before(horizon.receipts, in, in.receipts);
    while (!in.receipts.empty() && in.receipts.rbegin()->first > horizon.future_receipts)
      put(in, {std::string{in.receipts.rbegin()->second}, std::nullopt});
  }

  [[nodiscard]] std::vector<std::string> tombstones(partition_id partition, wall_time before,
                                                    std::size_t limit) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    std::vector<std::string> found;
    for (auto next = in.tombstones.begin();
         next != in.tombstones.end() && next->first < before && found.size() < limit; ++next)
      found.emplace_back(next->second);
    return found;
  }

  [[nodiscard]] std::vector<std::string> expired(partition_id partition, wall_time now,
                                                 std::size_t limit) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    std::vector<std::string> found;
    for (auto next = in.deadlines.begin();
         next != in.deadlines.end() && next->first <= now && found.size() < limit; ++next)
      found.emplace_back(next->second);
    return found;
  }

  [[nodiscard]] store_usage usage() const override { return meter_.read(); }
  [[nodiscard]] store_usage usage_in(std::string_view name) const override {
    return meter_.read(name);
  }
  [[nodiscard]] usage_by_namespace census(partition_id partition) const override {
    const contents& in = partitions_[index_of(partition)];
    const std::scoped_lock lock{in.mutex};
    return in.usage;
  }
  [[nodiscard]] transient_usage transients() const override { return transients_.read(); }
  [[nodiscard]] transient_usage transients_in(partition_id partition) const override {
    return partitions_[index_of(partition)].transients.read();
  }

  [[nodiscard]] bool congested() const override { return false; }

private:
  /// The keys point into `rows`.
  using by_age = std::set<std::pair<wall_time, std::string_view>>;

  struct contents {
    mutable std::mutex mutex;
    partition_state state;
    std::map<std::string, entry, std::less<>> rows;
    by_age tombstones;
    by_age receipts;
    by_age deadlines;
    usage_by_namespace usage;
    transient_meter transients;

    by_age& ages_of(entry_kind kind) { return kind == entry_kind::receipt ? receipts : tombstones; }
  };

  void put(contents& in, const row& written) {
    store_usage before;
    if (const auto old = in.rows.find(written.key); old != in.rows.end()) {
      before = usage_of(written.key, std::optional{view_of(old->second)});
      in.transients.replace(written.key, view_of(old->second), {}, transients_);
      in.ages_of(old->second.kind).erase({old->second.written, written.key});
      if (old->second.lifespan)
        in.deadlines.erase({old->second.lifespan->expires, written.key});
      in.rows.erase(old);
    }
    const store_usage after = usage_of(written.key, written.entry);
    replace_usage(in.usage, namespace_of(written.key), before, after);
    meter_.replace(namespace_of(written.key), before, after);
    if (!written.entry)
      return;
    const auto& [key, held] = *in.rows.emplace(written.key, *written.entry).first;
    in.transients.replace(key, {}, view_of(held), transients_);
    if (is_transient(held.kind))
      in.ages_of(held.kind).emplace(held.written, key);
    if (held.lifespan)
      in.deadlines.emplace(held.lifespan->expires, key);
  }

  void discard_before(wall_time horizon, contents& in, const by_age& ages) {
    while (!ages.empty() && ages.begin()->first < horizon)
      put(in, {std::string{ages.begin()->second}, std::nullopt});
  }

  std::vector<contents> partitions_;
  usage_meter meter_;
  transient_meter transients_;
};

} // namespace

std::unique_ptr<store> make_memory_store(std::size_t partitions) {
  return std::make_unique<memory_store>(partitions);
}

} // namespace keyward
