#include "actors/client/load_failures.hpp"

#include "actors/runtime/process_mark.hpp"
#include "messages/stored/entry_key.hpp"

#include <algorithm>

namespace keyward {
namespace {

struct failures_by_key {
  std::mutex mutex;
  std::map<std::pair<std::string, value>, std::weak_ptr<load_failures>> in_use;
};

/// What is left of it after the client port, which cuts it short and takes out line breaks.
std::string start_of_message(std::string_view message) {
  std::string start{message.substr(0, 1024)};
  std::ranges::replace_if(
      start, [](char each) { return each == '\r' || each == '\n'; }, ' ');
  return start;
}

} // namespace

std::shared_ptr<load_failures> load_failures::of(const std::string& namespace_name,
                                                 const value& key) {
  auto& all = one_per_process<failures_by_key>();
  const std::pair<std::string, value> name{stored_name(namespace_name), key};
  const std::scoped_lock lock{all.mutex};
  std::weak_ptr<load_failures>& known = all.in_use[name];
  std::shared_ptr<load_failures> found = known.lock();
  if (found)
    return found;
  const auto forget = [&all, name](load_failures* last) {
    const std::unique_ptr<load_failures> owned{last};
    const std::scoped_lock leaving{all.mutex};
    if (const auto listed = all.in_use.find(name);
        listed != all.in_use.end() && listed->second.expired())
      all.in_use.erase(listed);
  };
  found = {std::make_unique<load_failures>().release(), forget};
  known = found;
  return found;
}

void load_failures::note(std::string_view message, std::exception_ptr thrown) {
  // A caller may hear of one failure after the next load has failed too.
  constexpr std::size_t kept = 8;
  const std::scoped_lock lock{mutex_};
  recent_.emplace_front(start_of_message(message), std::move(thrown));
  if (recent_.size() > kept)
    recent_.pop_back();
}

std::exception_ptr load_failures::find(std::string_view message) const {
  const std::string wanted = start_of_message(message);
  const std::scoped_lock lock{mutex_};
  const auto found = std::ranges::find(recent_, wanted, &decltype(recent_)::value_type::first);
  return found == recent_.end() ? nullptr : found->second;
}

} // namespace keyward
