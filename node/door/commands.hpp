#pragma once

#include <keyward/pending.hpp>
#include <keyward/selection.hpp>

#include "messages/protocol/request.hpp"

#include <span>

namespace keyward {

class engine;

/// What one command asks for, and how to word the answer.
struct command_plan {
  struct watch_request {
    std::string namespace_name;
    selection wanted;
  };

  std::vector<request> requests{};
  /// Called with a reply for each request, none of them a failure.
  std::function<void(std::span<const reply> replies, std::string& out)> render{};
  /// For a command about a whole namespace: yields its answer. It runs after the connection's
  /// earlier commands, and before its later ones.
  std::function<pending<std::string>()> job{};
  /// The whole answer, for a command with neither requests nor a job.
  std::string answer{};
  bool closes_connection = false;

  /// If set, the command keeps no order with the others, and its answer comes after this tag.
  std::optional<std::string> tag{};
  std::optional<watch_request> watch{};
  /// Ends the watch that has the plan's tag, or none.
  bool ends_watch = false;
};

using status_source = std::function<value()>;

/// What commands act on.
struct command_target {
  keyward::engine& engine;
  const status_source& status;
};

/// Reads a command, its name first. One that is not valid has an error for its answer.
[[nodiscard]] command_plan plan_command(std::span<const std::string> words,
                                        const command_target& target);

[[nodiscard]] command_plan refusal(errc code, std::string_view message);

} // namespace keyward
