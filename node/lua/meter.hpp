// Counts a script's steps and bytes, and ends it when it must end.
#pragma once

#include "node/lua/interpreter.hpp"
#include "node/lua/overrun_watch.hpp"
#include "node/lua/stack.hpp"

#include <exception>
#include <limits>

namespace keyward::lua {

/// For bytes that are copied or searched in bulk.
[[nodiscard]] constexpr std::uint64_t steps_to_copy(std::size_t bytes) {
  return bytes / 32;
}

/// For bytes that are looked at one by one.
[[nodiscard]] constexpr std::uint64_t steps_to_scan(std::size_t bytes) {
  return bytes / 2;
}

inline constexpr std::uint64_t steps_to_format_number = 30;
/// A table, a closure or a short string, with its share of collecting garbage.
inline constexpr std::uint64_t steps_to_allocate = 8;

/// Lua catches every exception, so the one that ends a script is kept here as its failure, and the
/// script unwinds with Lua's own memory error, which runs no error handler. A `pcall` can catch
/// that, but every instruction is charged, and every charge after a failure raises it again.
class meter {
public:
  /// A `lua_Alloc`, whose first argument is the meter.
  static void* allocate(void* self, void* block, std::size_t old_size,
                        std::size_t new_size) noexcept;

  [[nodiscard]] static meter& of(lua_State* state) {
    void* self = nullptr;
    lua_getallocf(state, &self);
    return *static_cast<meter*>(self);
  }

  void start(host& world, std::size_t max_bytes);
  /// Tells the host of the last steps and lifts the limit. Returns the failure, if there was one.
  [[nodiscard]] std::exception_ptr finish() noexcept;

  /// May end the script, or collect garbage.
  void charge(lua_State* state, std::uint64_t steps) {
    steps_ += steps;
    if (steps_ >= next_stop_) [[unlikely]]
      settle(state);
  }

  /// Counts memory that is kept for the script outside Lua. May end the script.
  void hold(lua_State* state, std::size_t bytes) {
    if (bytes > room()) [[unlikely]]
      make_room(state, bytes);
    bytes_ += bytes;
  }
  void release(std::size_t bytes) noexcept { bytes_ -= bytes; }
  [[nodiscard]] std::size_t bytes() const noexcept { return bytes_; }

  /// Calls `work` with the host, unless the script has failed. What it throws ends the script.
  void ask_host(lua_State* state, auto&& work) {
    try_host(work);
    if (failure_)
      unwind(state);
  }

  /// Whether the script may go on. For places that must not raise an error.
  [[nodiscard]] bool audit() noexcept;

  [[noreturn]] void end_for_memory(lua_State* state);
  void fail_for_memory() noexcept;

private:
  static constexpr std::size_t unlimited = std::numeric_limits<std::size_t>::max();

  [[nodiscard]] std::size_t room() const noexcept { return limit_ > bytes_ ? limit_ - bytes_ : 0; }

  void try_host(auto&& work) noexcept {
    if (failure_)
      return;
    try {
      watch_.excuse([&] { work(*world_); });
    } catch (...) {
      failure_ = std::current_exception();
      next_stop_ = 0;
    }
  }

  void settle(lua_State* state);
  void report() noexcept;
  void make_room(lua_State* state, std::size_t bytes);
  void collect(lua_State* state);
  [[noreturn]] static void unwind(lua_State* state);

  host* world_ = nullptr;
  std::exception_ptr failure_;
  overrun_watch watch_;

  std::uint64_t steps_ = 0;
  std::uint64_t steps_reported_ = 0;
  /// The count of steps at which `charge` next has more to do than add.
  std::uint64_t next_stop_ = 0;

  /// All that the Lua state has, compiled scripts and garbage included.
  std::size_t bytes_ = 0;
  std::size_t bytes_at_start_ = 0;
  std::size_t limit_ = unlimited;
  std::size_t next_collection_ = unlimited;
};

inline void charge(lua_State* state, std::uint64_t steps) {
  meter::of(state).charge(state, steps);
}

/// For an error that was caught, and is on top.
void charge_for_error(lua_State* state);

/// The number of entries in the table at `index`, which counts from the bottom. Charges for each.
[[nodiscard]] std::size_t count_entries(lua_State* state, int index);

} // namespace keyward::lua
