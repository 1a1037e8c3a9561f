#pragma once

#include "messages/stored/entry_key.hpp"

#include <memory>

namespace keyward {

/// Makes the `slot_id`s of one sender. Any thread may use it.
class request_ids {
  struct free_slots;

public:
  /// Once it is destroyed, another write may take its slot and replace its receipt. So it must last
  /// for as long as anybody waits for its write.
  class id {
  public:
    id(std::shared_ptr<free_slots> from, const entry_key& key);
    ~id();
    id(const id&) = delete;
    id& operator=(const id&) = delete;

    [[nodiscard]] const std::string& text() const noexcept { return text_; }

    /// For a plain write that is sent again. A cut-off node may have taken the first attempt as
    /// provisional, and its merge must still find the receipt.
    void keep_receipt() noexcept { from_.reset(); }

  private:
    std::shared_ptr<free_slots> from_;
    std::size_t group_;
    std::uint64_t slot_ = 0;
    std::string text_;
  };

  /// Slots are numbered from `random`, which sets them apart from other senders'.
  explicit request_ids(std::uint64_t random);

  [[nodiscard]] std::shared_ptr<id> next(const entry_key& key) const {
    return std::make_shared<id>(free_, key);
  }

private:
  std::shared_ptr<free_slots> free_;
};

using shared_request_id = std::shared_ptr<request_ids::id>;

} // namespace keyward
