#pragma once

#include <keyward/version.hpp>

#include "messages/codec/blob.hpp"

#include <optional>
#include <tuple>

namespace keyward {

/// The content of an `entry_kind::receipt`: how a write that had a request id ended.
struct receipt {
  keyward::outcome outcome{};
  std::uint64_t replaced = 0;
  std::optional<blob> held;

  static auto fields(auto& self) { return std::tie(self.outcome, self.replaced, self.held); }
};

/// From level 2, the content of the one that a `slot_id` leaves.
struct slot_receipt {
  std::uint64_t number = 0;
  keyward::receipt receipt;
  /// Those of edits. It is empty if there was no room for them.
  blob results{};

  static auto fields(auto& self) { return std::tie(self.number, self.receipt, self.results); }
};

} // namespace keyward
