#include "storage/lmdb/scrubber.hpp"

namespace keyward {
namespace {

constexpr std::size_t page_bytes = std::size_t{512} << 10U;
constexpr std::size_t pages_a_step = 16;

} // namespace

std::vector<scrubber::verdict> scrubber::step() {
  std::vector<verdict> verdicts;
  for (std::size_t page = 0; page < pages_a_step; ++page) {
    auto ended = check_page();
    if (!ended)
      continue;
    verdicts.push_back(std::move(*ended));
    cursor_.clear();
    partition_ = (partition_ + 1) % partitions_;
    hurried_ = hurried_ && partition_ != 0;
  }
  return verdicts;
}

void scrubber::restart() {
  partition_ = 0;
  cursor_.clear();
  hurried_ = true;
}

std::optional<scrubber::verdict> scrubber::check_page() {
  const auto partition = static_cast<partition_id>(partition_);
  try {
    const key_table::checked_page page = table_.check(partition, cursor_, page_bytes);
    for (const std::string& key : page.damaged)
      if (!is_replaced_(partition, key))
        return verdict{partition, table_.bad_checksum()};
    cursor_ = page.through.value_or("");
    return page.through ? std::nullopt : std::optional{verdict{partition}};
  } catch (const damage& cause) {
    return verdict{partition, cause};
  }
}

} // namespace keyward
