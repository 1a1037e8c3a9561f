#pragma once

#include "messages/codec/ids.hpp"

#include <fmt/core.h>

#include <atomic>

namespace keyward {

/// Request ids that no other source makes. They rise, so their receipts land side by side in the
/// key table and cost few pages.
class request_ids {
public:
  [[nodiscard]] std::string next() { return fmt::format("{:016x}{:010x}", source_, ++count_); }

private:
  std::uint64_t source_ = random_id();
  std::atomic<std::uint64_t> count_ = 0;
};

} // namespace keyward
