// A short way to say what a test writes to a store.
#pragma once

#include "storage/store/store.hpp"

#include <future>

namespace keyward::test {

inline constexpr partition_id first_partition{0};

inline wall_time at_second(int second) {
  return wall_time{std::chrono::seconds{second}};
}

inline row live(std::string key, std::string_view content) {
  return {std::move(key), entry{entry_kind::live, {1, 1}, at_second(1), blob{content}, {}}};
}

inline row marker(entry_kind kind, std::string key, int second) {
  return {std::move(key), entry{kind, {1, 1}, at_second(second), {}, {}}};
}

inline change change_of(const std::vector<row>& rows, epoch_number epoch = 1) {
  return change{epoch, rows};
}

inline void commit(store& into, const std::vector<row>& rows,
                   partition_id partition = first_partition) {
  const log_index after = into.state(partition).committed.index;
  into.apply(partition, save_changes{after, {change_of(rows)}});
  into.apply(partition, commit_through{after + 1});
}

inline void sync(store& synced) {
  const auto saved = std::make_shared<std::promise<void>>();
  synced.sync([saved] { saved->set_value(); });
  saved->get_future().wait();
}

inline std::string content_of(const store& in, std::string_view key) {
  const auto found = in.find(first_partition, key);
  return found ? std::string{found->content.view()} : "absent";
}

} // namespace keyward::test
