// A receipt keeps the outcome of a write that had a request id. It is committed in the same change
// as the write, so whoever owns the key next can answer a repeat.
#pragma once

#include "actors/owner/decision.hpp"
#include "messages/stored/slot_id.hpp"

namespace keyward {

[[nodiscard]] std::string receipt_key(const slot_id& of);

/// Whether the receipt of `asked` takes the place of its slot's last one. A merge comes long after
/// its sender has moved on.
[[nodiscard]] bool uses_slot(const request& asked, cluster_level level) noexcept;

[[nodiscard]] row make_receipt(const task& work, const reply& given);

/// The reply that `kept`, which is no slot's, stands for. `read_key` gives the key's present value,
/// should it be needed.
[[nodiscard]] reply reply_from_receipt(const entry& kept, const request& asked,
                                       const std::function<reply()>& read_key);

/// The reply that an earlier write with the id of `asked` got, if one was committed.
[[nodiscard]] std::optional<reply> find_receipt(const store& in, partition_id partition,
                                                const request& asked);

} // namespace keyward
