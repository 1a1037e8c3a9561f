#include "messages/format_1/dismissal.hpp"

#include "messages/format_1/translation.hpp"

#include <algorithm>

namespace keyward::format_1 {

dismissal::dismissal(const keyward::hello& own, const keyward::hello& stopped, std::string reason)
    : greeting_{own, keyward::link_terms::yes}, last_roster_{stopped.roster.value()},
      reason_{std::move(reason)} {
  std::vector<keyward::member>& members = last_roster_.members;
  // It links only to a member, and may not have heard of this one.
  if (last_roster_.find(own.sender.id) == nullptr) {
    members.push_back(last_roster_.as_listed(own.sender));
    std::ranges::sort(members, {}, &keyward::member::id);
  }
  last_roster_.last_departure = dismissal_mark;
  // Its own revision is not known if an earlier dismissal got no further than the greeting.
  last_roster_.revision = std::max(last_roster_.revision + 1, own.roster.value().revision);
  // It forwards only to a replica.
  last_roster_.replicas = static_cast<std::uint16_t>(members.size());
  for (keyward::member& each : members)
    each.state = keyward::member_state::active;
  greeting_.hello.roster = last_roster_;

  ++last_roster_.revision;
  std::erase_if(members, [&](const auto& each) { return each.id == stopped.sender.id; });
}

std::string dismissal::first_batch() const {
  return write(keyward::envelope{{}, last_roster_}).value_or("");
}

std::string dismissal::answer(std::string_view batch) const {
  std::string replies;
  for (reader in{batch}; !in.at_end();) {
    const keyward::envelope next = read_envelope(in);
    const auto* asked = std::get_if<keyward::forward>(&next.message);
    if (asked == nullptr)
      continue;
    // After a code that suggests another try, the write would become provisional.
    const keyward::forward_reply refusal{
        asked->call, asked->serial, keyward::answer{failed(keyward::errc::invalid_input, reason_)}};
    replies += write(keyward::envelope{next.partition, refusal}).value_or("");
  }
  return replies;
}

} // namespace keyward::format_1
