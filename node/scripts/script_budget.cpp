#include "node/scripts/script_budget.hpp"

#include "actors/runtime/process_limits.hpp"

#include <fmt/core.h>
#include <keyward/error.hpp>

#include <utility>

namespace keyward {
namespace {

constexpr std::chrono::seconds longest_script{5};
constexpr std::chrono::milliseconds longest_counted_wait{10};

/// A script is a long one after either. The steps take about 10 ms.
constexpr std::chrono::milliseconds time_of_long_script{100};
constexpr std::uint64_t steps_of_long_script = 1'000'000;

constexpr std::size_t small_script_bytes = std::size_t{2} << 20U;
constexpr std::size_t max_large_scripts = 2;

std::size_t large_script_bytes() {
  return within_memory(std::size_t{128} << 20U, 3 * max_value_bytes);
}

} // namespace

std::size_t running_scripts::kill_long_ones() {
  const std::scoped_lock lock{mutex_};
  for (script_budget* each : long_ones_)
    each->is_killed_ = true;
  return std::exchange(long_ones_, {}).size();
}

void running_scripts::stop() {
  const std::scoped_lock lock{mutex_};
  is_stopped_ = true;
  has_room_.notify_all();
}

script_budget::~script_budget() {
  if (!is_long_ && !is_large_)
    return;
  const std::scoped_lock lock{all_.mutex_};
  all_.long_ones_.erase(this);
  all_.large_ones_ -= is_large_ ? 1 : 0;
  all_.has_room_.notify_all();
}

bool script_budget::spend(std::uint64_t steps) {
  steps_ += steps;
  check();
  if (is_long_ || (steps_ < steps_of_long_script && uptime_() - began_ < time_of_long_script))
    return false;
  is_long_ = true;
  const std::scoped_lock lock{all_.mutex_};
  all_.long_ones_.insert(this);
  return true;
}

void script_budget::note_wait(wall_time::duration span) {
  began_ += span - std::min<wall_time::duration>(span, longest_counted_wait);
  check();
}

void script_budget::hold(std::size_t bytes) {
  if (held_bytes_ += bytes; held_bytes_ > small_script_bytes)
    become_large();
  if (held_bytes_ > large_script_bytes())
    throw error{errc::too_big, fmt::format("a script may read and write at most {} MiB; nothing "
                                           "changed",
                                           large_script_bytes() >> 20U)};
}

std::size_t script_budget::max_bytes() const {
  return is_large_ ? large_script_bytes() : small_script_bytes;
}

void script_budget::become_large() {
  if (is_large_)
    return;
  const wall_time::duration asked_at = uptime_();
  std::unique_lock lock{all_.mutex_};
  if (!all_.has_room_.wait_for(lock, longest_script, [this] {
        return all_.large_ones_ < max_large_scripts || all_.is_stopped_;
      }))
    throw error{errc::overloaded, "other scripts are using the memory that this one needs; nothing "
                                  "changed. Try again shortly"};
  ++all_.large_ones_;
  is_large_ = true;
  lock.unlock();
  note_wait(uptime_() - asked_at);
}

void script_budget::refuse_memory() const {
  throw error{errc::too_big,
              fmt::format("a script may use at most {} MiB of memory; nothing changed",
                          max_bytes() >> 20U)};
}

void script_budget::finish() {
  if (!is_long_)
    return;
  const std::scoped_lock lock{all_.mutex_};
  all_.long_ones_.erase(this);
  if (is_killed_)
    check();
}

void script_budget::check() const {
  if (is_killed_)
    throw error{errc::invalid_input, "Script killed by user with SCRIPT KILL; nothing changed"};
  if (all_.is_stopped_)
    throw error{errc::loading, "this node is stopping; nothing changed. Use another"};
  if (uptime_() - began_ > longest_script)
    throw error{errc::too_big, "a script may run for at most 5 s; nothing changed"};
}

} // namespace keyward
