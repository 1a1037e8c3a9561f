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

} // namespace keyward
