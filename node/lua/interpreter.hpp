// Runs Redis's Lua scripts, shut off from everything but their host.
#pragma once

#include "node/resp/resp_writer.hpp"

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace keyward::lua {

/// All that a script can reach. A function here ends the script by throwing: no `pcall` catches
/// that, and `run` throws it on.
class host {
public:
  virtual ~host() = default;

  /// Runs a command, its name first, and appends its reply, which may be an error.
  virtual void call(std::span<const std::string_view> words, resp::protocol in,
                    std::string& reply) = 0;
  /// Whether the script's user may run that command. Nothing if there is no such command.
  [[nodiscard]] virtual std::optional<bool> may_call(std::span<const std::string_view> words) = 0;
  /// Told of the script's work as it goes, and before any step that cannot be interrupted. A step
  /// is about one Lua instruction. The same script and replies always take the same steps.
  virtual void spend(std::uint64_t steps) = 0;
  /// `level` is 0 for debug to 3 for warning.
  virtual void log(int level, std::string_view text) = 0;
};

/// What the first line of a script declares, as in `#!lua flags=no-writes`.
struct script_flags {
  bool no_writes = false;
};

struct script_run {
  /// What `digest_of` gives for `source`. A thread keeps compiled scripts under it.
  std::string_view digest;
  std::string_view source;
  std::span<const std::string> keys;
  std::span<const std::string> arguments;
  /// How the script's result is to be written.
  resp::protocol replies_in = resp::protocol::resp2;
  /// For `math.random`.
  std::uint64_t seed = 0;
  /// What the script may allocate, its reply included.
  std::size_t max_bytes = 0;
};

/// The script needed more than `script_run::max_bytes`.
struct out_of_memory : std::exception {};

/// SHA-1, in lower-case hexadecimal.
[[nodiscard]] std::string digest_of(std::string_view source);

/// Returns the error reply for a first line that is not valid, or sets `flags`.
[[nodiscard]] std::optional<std::string> read_flags(std::string_view source, script_flags& flags);

/// Returns the error reply if the script does not compile. Tells `spender` of its work.
[[nodiscard]] std::optional<std::string> check(std::string_view source, std::size_t max_bytes,
                                               host& spender);

/// Returns the script's reply, which is an error if it failed or does not compile. Throws
/// `out_of_memory`, or what `world` throws. Any thread may call it, but not from within `world`.
[[nodiscard]] std::string run(const script_run& script, host& world);

} // namespace keyward::lua
