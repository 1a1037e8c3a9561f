// What the files that define commands share.
#pragma once

#include "node/door/commands.hpp"

#include <limits>

namespace keyward {

struct invocation {
  /// The words after the command's name.
  std::span<const std::string> arguments;
  const command_target& target;
};

struct command {
  static constexpr std::size_t many = std::numeric_limits<std::size_t>::max();

  std::string_view name;
  std::size_t min_arguments;
  std::size_t max_arguments;
  /// Throws an `error` fit for the client if the arguments are not valid.
  command_plan (*plan)(const invocation&);
};

[[nodiscard]] std::span<const command> redis_commands();
[[nodiscard]] std::span<const command> keyward_commands();

using replies = std::span<const reply>;

[[noreturn]] void refuse(const std::string& cause);

[[nodiscard]] command_plan single(request asked, decltype(command_plan::render) render);
[[nodiscard]] command_plan answer_with(std::string_view content);

} // namespace keyward
