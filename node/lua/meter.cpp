#include "node/lua/meter.hpp"

#include <algorithm>
#include <utility>

namespace keyward::lua {

namespace {

constexpr std::uint64_t steps_between_reports = 1024;

/// One instruction's hidden work can be as large as the script's memory, so the more of that there
/// is, the more often the clock is read.
std::uint64_t steps_between_audits(std::size_t bytes_in_use) {
  constexpr std::size_t hidden_bytes_between_audits = std::size_t{256} << 20U;
  return std::clamp<std::uint64_t>(hidden_bytes_between_audits / (bytes_in_use + 1), 16,
                                   steps_between_reports);
}

} // namespace

void* meter::allocate(void* self, void* block, std::size_t old_size,
                      std::size_t new_size) noexcept {
  meter& counter = *static_cast<meter*>(self);
  if (new_size == 0) {
    std::free(block);
    counter.bytes_ -= old_size;
    return nullptr;
  }
  const bool fits = new_size <= old_size || new_size - old_size <= counter.room();
  void* moved = fits ? std::realloc(block, new_size) : nullptr;
  if (moved == nullptr) {
    counter.fail_for_memory();
    return nullptr;
  }
  counter.bytes_ += new_size - old_size;
  if (counter.bytes_ > counter.next_collection_)
    counter.next_stop_ = 0;
  return moved;
}

void meter::start(host& world, std::size_t max_bytes) {
  world_ = &world;
  failure_ = nullptr;
  watch_ = {};
  steps_ = 0;
  steps_reported_ = 0;
  next_stop_ = steps_between_reports;
  bytes_at_start_ = bytes_;
  limit_ = bytes_ + std::min(max_bytes, unlimited / 4);
  next_collection_ = bytes_ + room() / 2;
}

std::exception_ptr meter::finish() noexcept {
  report();
  world_ = nullptr;
  limit_ = unlimited;
  next_collection_ = unlimited;
  return std::exchange(failure_, nullptr);
}

bool meter::audit() noexcept {
  if (const std::uint64_t owed = watch_.steps_owed(steps_); owed > 0)
    try_host([owed](host& world) { world.spend(owed); });
  return !failure_;
}

void meter::fail_for_memory() noexcept {
  if (!failure_)
    failure_ = std::make_exception_ptr(out_of_memory{});
  next_stop_ = 0;
}

void meter::end_for_memory(lua_State* state) {
  fail_for_memory();
  unwind(state);
}

void meter::settle(lua_State* state) {
  if (steps_ - steps_reported_ >= steps_between_reports)
    report();
  if (!audit())
    unwind(state);
  if (bytes_ > next_collection_)
    collect(state);
  next_stop_ = std::min(steps_reported_ + steps_between_reports,
                        steps_ + steps_between_audits(bytes_ - std::min(bytes_, bytes_at_start_)));
}

void meter::report() noexcept {
  if (const std::uint64_t steps = steps_ - std::exchange(steps_reported_, steps_); steps > 0)
    try_host([steps](host& world) { world.spend(steps); });
}

void meter::make_room(lua_State* state, std::size_t bytes) {
  collect(state);
  if (bytes > room())
    end_for_memory(state);
}

// Lua 5.1 does not collect when an allocation is refused, so garbage must go before the limit is
// near. The least gap keeps a script that is close to its limit from collecting at every step.
void meter::collect(lua_State* state) {
  lua_gc(state, LUA_GCCOLLECT, 0);
  next_collection_ = bytes_ + std::max(room() / 2, (limit_ - bytes_at_start_) / 16);
}

// Asking for more than any limit is the one way to raise Lua's memory error.
void meter::unwind(lua_State* state) {
  lua_newuserdata(state, unlimited / 2);
  std::abort();
}

void charge_for_error(lua_State* state) {
  // An error is a C++ exception, which takes microseconds.
  constexpr std::uint64_t steps_to_unwind = 500;
  const std::size_t bytes = lua_type(state, -1) == LUA_TSTRING ? lua_objlen(state, -1) : 0;
  charge(state, steps_to_unwind + 2 * steps_to_copy(bytes));
}

std::size_t count_entries(lua_State* state, int index) {
  std::size_t count = 0;
  for (lua_pushnil(state); lua_next(state, index) != 0; lua_pop(state, 1)) {
    charge(state, 3);
    ++count;
  }
  return count;
}

} // namespace keyward::lua
