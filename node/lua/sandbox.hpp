// A Lua state that runs one script after another, and keeps them compiled.
#pragma once

#include "node/lua/run_state.hpp"

#include <memory>

namespace keyward::lua {

class sandbox {
public:
  sandbox();

  /// As `lua::check` and `lua::run`, given the script's `code`, which has no `#!` line.
  [[nodiscard]] std::optional<std::string> check(std::string_view code, std::size_t max_bytes,
                                                 host& spender);
  [[nodiscard]] std::string run(const script_run& script, std::string_view code, host& world);

private:
  /// Once either is reached, every compiled script is dropped. Those in use soon come back.
  static constexpr std::size_t max_compiled_scripts = 1000;
  static constexpr std::size_t max_compiled_bytes = std::size_t{8} << 20U;

  /// Calls `work` under the meter, and throws what ended it.
  void run_metered(host& world, std::size_t max_bytes, auto work);
  /// Pushes the function and returns true, or pushes the message.
  [[nodiscard]] bool push_compiled(std::string_view digest, std::string_view code);
  void set_global_array(const char* name, std::span<const std::string> items);
  void drop_garbage();

  /// Before `state_`, which uses it until it is closed.
  run_state run_;
  std::unique_ptr<lua_State, decltype(&lua_close)> state_;

  // References in the registry.
  int globals_ = LUA_NOREF;
  int compiled_ = LUA_NOREF;
  int error_handler_ = LUA_NOREF;

  std::size_t compiled_scripts_ = 0;
  std::size_t compiled_bytes_ = 0;
  std::size_t bytes_without_garbage_ = 0;
};

} // namespace keyward::lua
