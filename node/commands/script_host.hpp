// The commands of a script, wherever that runs.
#pragma once

#include "messages/wire/script_call.hpp"
#include "node/commands/commands.hpp"

namespace keyward {

/// The place where a script runs: at one key's coordinator, or in a transaction. What these throw
/// ends the script, and nothing that it has written counts.
class script_world {
public:
  virtual ~script_world() = default;

  /// Tells of keys that are about to be used, so that they can be fetched together.
  virtual void expect(std::span<const entry_key> keys) = 0;
  [[nodiscard]] virtual edit_result apply(const entry_key& key, const edit& step) = 0;
  [[nodiscard]] virtual reply ask_members(request survey) = 0;
  /// It is sent after the commit.
  virtual void publish(request survey) = 0;
  /// These two are for a command that reads a whole namespace.
  [[nodiscard]] virtual std::vector<uncommitted_key> begin_listing() = 0;
  [[nodiscard]] virtual std::string run_job(const command_plan& plan) = 0;
  /// As `lua::host::spend`.
  virtual void spend(std::uint64_t steps) = 0;
};

struct script_terms {
  /// Null where there are none. A command that needs them throws `command_target::needs_node`.
  const node_services* services = nullptr;
  /// It stands still.
  wall_time now;
  std::size_t max_bytes = 0;
};

/// Returns the script's reply. Throws what `world` does, or `lua::out_of_memory`.
[[nodiscard]] std::string evaluate(const script_call& call, const script_terms& terms,
                                   script_world& world);

/// Appends the reply to a command that has `work`, or is `dependent`.
void answer_on_keys(const command_plan& plan, script_world& world, std::string& out);

} // namespace keyward
