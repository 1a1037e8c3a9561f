#pragma once

#include "messages/protocol/request.hpp"

#include <functional>
#include <span>

namespace keyward {

/// What one command asks of the engine, and how to word the answer.
struct command_plan {
  std::vector<request> requests{};
  /// Called with a reply for each request, none of them a failure.
  void (*render)(std::span<const reply> replies, std::string& out) = nullptr;
  /// The whole answer, for a command with no requests.
  std::string answer{};
  bool closes_connection = false;
};

using status_source = std::function<value()>;

/// Reads a command, its name first. Throws an `error` fit for the client if it is not valid.
[[nodiscard]] command_plan plan_command(std::span<const std::string> words,
                                        const status_source& status);

} // namespace keyward
