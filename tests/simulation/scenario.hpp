#pragma once

#include <keyward/value.hpp>

#include "actors/cluster/placement.hpp"
#include "messages/values/encoding.hpp"
#include "tests/simulation/simulation.hpp"

namespace keyward::test {

/// A simulation that has settled, with calls that run until they are answered.
class scenario : public simulation {
public:
  explicit scenario(simulation_options options = {})
      : simulation{options}, partitions_{options.shards.partitions} {
    settle();
  }

  [[nodiscard]] static entry_key key_of(const value& key) {
    return make_entry_key({}, encode(key));
  }

  [[nodiscard]] static request write(const value& key, const value& next,
                                     const pattern& guard = M::any()) {
    return {operation::write, key_of(key), blob{encode(next)}, encode_guard(guard)};
  }

  reply call(node_index via, request asked) {
    const auto answer = std::make_shared<std::optional<reply>>();
    submit(via, std::move(asked), [answer](const std::optional<reply>& got) { *answer = got; });
    time.run_for(span{200});
    if (!time.run_until([&] { return answer->has_value(); }, std::chrono::seconds{10}))
      throw violation{"a call was never answered"};
    return **answer;
  }

  /// The outcome or the error's code, by name.
  std::string_view set(node_index via, const value& key, const value& next,
                       const pattern& guard = M::any()) {
    const reply got = call(via, write(key, next, guard));
    return got.failure ? to_string(got.failure->code) : to_string(got.outcome);
  }

  /// The value, or the error's code by name.
  value get(node_index via, const value& key, operation what = operation::recent_read) {
    const reply got = call(via, {what, key_of(key)});
    return got.failure ? value(to_string(got.failure->code)) : decode(got.held.view());
  }

  [[nodiscard]] value stored_on(node_index node, const value& key) const {
    const entry_key stored = key_of(key);
    const auto found = disk(node).find(partition_of(stored, partitions_), stored.stored);
    return found ? decode(found->content.view()) : value{};
  }

  /// The nodes that should keep `key`, its owner first.
  [[nodiscard]] std::vector<node_index> replicas_of(const value& key) const {
    std::vector<node_index> found;
    for (const member_id id : place(*roster_of(0), partition_of(key_of(key), partitions_)))
      for (node_index node = 0; node < size(); ++node)
        if (id_of(node) == id)
          found.push_back(node);
    return found;
  }

  [[nodiscard]] epoch_number epoch_on(node_index node, const value& key) const {
    return disk(node).state(partition_of(key_of(key), partitions_)).epoch;
  }

  [[nodiscard]] traffic total_traffic() const {
    traffic total;
    for (node_index node = 0; node < size(); ++node) {
      total.batches += sent_by(node).batches;
      total.bytes += sent_by(node).bytes;
      total.work += sent_by(node).work;
    }
    return total;
  }

private:
  std::size_t partitions_;
};

} // namespace keyward::test
