#include "tests/simulation/ledger.hpp"

#include "actors/shared/cluster_clock.hpp"
#include "messages/codec/codec.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace keyward::test {

void ledger::record(partition_id partition, log_index index, const change& committed) {
  std::vector<change>& log = logs_[partition];
  if (index != log.size() + 1) {
    if (index > log.size() || to_bytes(log[index - 1]) != to_bytes(committed))
      throw violation{fmt::format("replicas disagree on change {} of partition {}", index,
                                  index_of(partition))};
    return;
  }
  log.push_back(committed);
  for (const auto& [key, written] : committed.decode_rows()) {
    if (!key.starts_with('k'))
      continue;
    const std::vector<entry>& before = history(key);
    if (written->version == before.back().version && written->content == before.back().content)
      continue; // A read has moved its deadline.
    const std::string_view content = written->content.view();
    if (const wall_time last = before.back().written;
        written->written <= last && !is_from_future(last, written->written))
      throw violation{fmt::format("resurrection: '{}' displaced a later write or delete", content)};
    // A collection may come back to what it was. Its own workload finds an element that is doubled.
    if (!content.empty() && type_of(content) == collection_type::none &&
        std::ranges::count(before, written->content, &entry::content) > 0)
      throw violation{fmt::format("the write of '{}' was applied twice", content)};
    keys_[key].push_back(*written);
  }
}

const std::vector<entry>& ledger::history(const std::string& stored_key) {
  return keys_.try_emplace(stored_key, 1).first->second;
}

} // namespace keyward::test
