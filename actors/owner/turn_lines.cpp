#include "actors/owner/turn_lines.hpp"

namespace keyward {

void turn_lines::join(contender next) {
  line& of_key = lines_[{next.call->partition, next.call->asked.key.stored}];
  const wall_time since = *next.call->asked.contending_since;
  const wall_time::duration uptime = next.came_at;
  if (uptime < of_key.turn.until && since > of_key.turn.since)
    of_key.waiting.emplace(since, std::move(next));
  else
    let_through(of_key, std::move(next), uptime);
}

void turn_lines::note(const decision& made) {
  if (!made.task.asked().contending_since)
    return;
  const auto found = lines_.find({made.task.call->partition, made.task.asked().key.stored});
  if (found == lines_.end())
    return;
  found->second.turn = made.turn.value_or(turn{});
  if (move_up(found->second, made.task.uptime))
    lines_.erase(found);
}

void turn_lines::tick(wall_time::duration uptime) {
  for (auto next = lines_.begin(); next != lines_.end();) {
    auto& waiting = next->second.waiting;
    const bool unused = move_up(next->second, uptime);
    for (auto each = waiting.begin(); each != waiting.end();) {
      if (uptime - each->second.came_at < longest_wait)
        ++each;
      else
        called_.push_back(std::move(waiting.extract(each++).mapped()));
    }
    next = unused ? lines_.erase(next) : std::next(next);
  }
}

void turn_lines::let_through(line& from, contender&& next, wall_time::duration uptime) {
  from.turn = {*next.call->asked.contending_since, uptime + turn::length};
  called_.push_back(std::move(next));
}

bool turn_lines::move_up(line& which, wall_time::duration uptime) {
  if (uptime < which.turn.until)
    return false;
  if (which.waiting.empty())
    return true;
  let_through(which, std::move(which.waiting.extract(which.waiting.begin()).mapped()), uptime);
  return false;
}

} // namespace keyward
