#include "actors/replication/next_voters.hpp"

namespace keyward {

std::optional<std::vector<member_id>>
next_voters(std::vector<member_id> voters, const std::vector<member_id>& wanted,
            const shard_context& context, const std::function<bool(member_id)>& is_current) {
  bool any_missing = false;
  for (const member_id each : wanted) {
    if (contains(voters, each))
      continue;
    any_missing = true;
    if (is_current(each)) {
      voters.push_back(each);
      return voters;
    }
  }

  // One that is out of reach goes first, so that those who remain keep their majority.
  member_id surplus = member_id::nobody;
  for (const member_id each : voters)
    if (each != context.self && !contains(wanted, each) &&
        (surplus == member_id::nobody || !context.reaches(each)))
      surplus = each;
  if (any_missing || surplus == member_id::nobody)
    return std::nullopt;
  std::erase(voters, surplus);
  if (context.count_reached(voters) <= voters.size() / 2)
    return std::nullopt;
  return voters;
}

} // namespace keyward
