#include "actors/client/load_context.hpp"

#include <keyward/notation.hpp>

#include "actors/client/loader_threads.hpp"
#include "messages/text/words.hpp"

#include <algorithm>

namespace keyward {
namespace {

thread_local std::shared_ptr<load_context> running_here;

} // namespace

error cycle_at(const value& key) {
  return {errc::load_cycle, "the load of " + quote(to_notation(key)) +
                                " needs that key itself, directly or through other loads"};
}

load_context::scope::scope(std::shared_ptr<load_context> entered) noexcept
    : outer_{std::exchange(running_here, std::move(entered))} {}

load_context::scope::~scope() {
  running_here = std::move(outer_);
}

const std::shared_ptr<load_context>& load_context::current() noexcept {
  return running_here;
}

std::shared_ptr<load_context> load_context::enter_nested() {
  if (running_here)
    loader_threads::make_way();
  return running_here;
}

bool load_context::is_within(const void* source, std::string_view namespace_name,
                             const value& key) const {
  for (const load_context* each = this; each != nullptr && !each->finished();
       each = each->parent_.get())
    if (each->loading_.source == source && each->loading_.namespace_name == namespace_name &&
        std::ranges::binary_search(each->loading_.keys, key))
      return true;
  return false;
}

void load_context::add(const std::shared_ptr<const need>& added) {
  const std::scoped_lock lock{mutex_};
  if (needs_.size() == needs_.capacity())
    std::erase_if(needs_, [](const auto& each) { return each.expired(); });
  needs_.push_back(added);
}

std::vector<std::shared_ptr<const load_context::need>> load_context::needs() {
  const std::scoped_lock lock{mutex_};
  std::vector<std::shared_ptr<const need>> alive;
  for (const auto& each : needs_)
    if (auto kept = each.lock())
      alive.push_back(std::move(kept));
  return alive;
}

} // namespace keyward
