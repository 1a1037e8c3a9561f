#include "actors/cluster/membership.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace keyward {
namespace {

constexpr std::size_t max_applicants = 64;
constexpr std::size_t max_addresses = 512;

cluster_id cluster_of(const hello& greeting) {
  return greeting.roster ? greeting.roster->cluster : cluster_id::none;
}

} // namespace

std::string too_old_for(cluster_level level) {
  return fmt::format("its version of keyward is too old for a cluster at level {}; upgrade it",
                     number_of(level));
}

membership::membership(membership_options options)
    : self_{std::move(options.self)}, instance_{options.instance}, replicas_{options.replicas},
      partitions_{options.partitions}, roster_{std::move(options.remembered)},
      applying_to_{std::move(options.returning_to)}, founders_{options.founders},
      join_name_{options.joins_by_name ? options.join.at(0) : ""},
      settings_{{self_.id, std::move(options.settings)}} {
  for (std::string& address : options.join)
    if (address != self_.peer_address && address != join_name_)
      answers_[std::move(address)];
  // If this directory is a copy, the original answers at the address that the roster has.
  if (const member* listed = roster_ ? roster_->find(self_.id) : nullptr)
    if (!listed->peer_address.empty() && listed->peer_address != self_.peer_address)
      answers_[listed->peer_address];
  found_if_agreed();
}

void membership::found_if_agreed() {
  if (!roster_ && !applying_to_ && awaited().empty())
    roster_ = proposal();
}

std::string membership::name_to_look_up() const {
  const auto is_missing = [this](const member& each) {
    return each.id != self_.id && !links_.contains(each.id);
  };
  const bool is_wanted =
      !roster_ || nodes_named_ == 0 || std::ranges::any_of(roster_->members, is_missing);
  return is_wanted ? join_name_ : "";
}

void membership::note_addresses(const std::vector<std::string>& addresses,
                                std::size_t of_one_family) {
  // It never falls before founding, and no founder is forgotten, or a name that changes could let
  // a node stand in two proposals.
  nodes_named_ = std::max(roster_ ? 0 : nodes_named_, of_one_family);
  const bool is_one_node = nodes_named_ == 1 && founders_ <= 1;
  const std::vector<std::string> wanted = is_one_node ? std::vector{join_name_} : addresses;
  std::erase_if(answers_, [&](const auto& each) {
    const bool is_old_address =
        roster_ && !removed() && each.first == roster_->find(self_.id)->peer_address;
    return (roster_ || !each.second) && !is_old_address &&
           std::ranges::count(wanted, each.first) == 0;
  });
  for (const std::string& each : wanted)
    if (each != self_.peer_address && answers_.size() < max_addresses)
      answers_[each];
  found_if_agreed();
}

hello membership::greeting() const {
  const std::optional<rule_set>& own = settings_.at(self_.id);
  if (roster_)
    return {self_, instance_, join_state::member, roster_, own};
  if (applying_to_)
    return {self_, instance_, join_state::applying, applying_to_, own};
  return {self_, instance_, join_state::founding, proposal(), own};
}

std::optional<std::string> membership::meet(const hello& theirs, const std::string& dialled) {
  const auto answer = answers_.find(dialled);
  if (answer != answers_.end())
    answer->second = theirs;
  if (is_duplicate(theirs)) {
    if (theirs.sender.id == self_.id && !dialled.empty())
      duplicate_address_ = dialled;
    return fmt::format("member {} is already connected as another process; unless it has just "
                       "restarted, its data directory has been copied",
                       to_string(theirs.sender.id));
  }
  if (auto objection = objection_to_level(theirs)) {
    if (is_fellow_member(theirs) && theirs.roster->level > self_.runs.max_level)
      level_missed_ = theirs.roster->level;
    return objection;
  }
  if (!roster_)
    seek_cluster(theirs, answer != answers_.end());
  if (is_fellow_member(theirs)) {
    learn(*theirs.roster);
    if (roster_->find(theirs.sender.id) != nullptr) {
      last_seen_[theirs.sender.id] = theirs.sender;
      programs_[theirs.sender.id] = theirs.sender.runs;
      settings_[theirs.sender.id] = theirs.settings;
    }
  }
  if (is_ours(theirs) && theirs.state == join_state::applying)
    return consider_applicant(theirs.sender);
  return objection_to(theirs);
}

void membership::seek_cluster(const hello& theirs, bool in_join_list) {
  if (theirs.state == join_state::member && theirs.roster) {
    // It has been admitted, or the other founders finished while it was away.
    if (theirs.roster->find(self_.id) != nullptr)
      roster_ = theirs.roster;
    else if (applying_to_ ? applying_to_->cluster == theirs.roster->cluster : in_join_list)
      applying_to_ = theirs.roster;
  } else if (theirs.state == join_state::applying && in_join_list && !applying_to_) {
    applying_to_ = theirs.roster;
  }
  found_if_agreed();
}

std::optional<std::string> membership::consider_applicant(const member& applicant) {
  if (roster_->find(applicant.id) != nullptr || applicants_.size() >= max_applicants)
    return std::nullopt;
  admit wanted{applicant, member_id::nobody, roster_->revision};
  for (const member& each : roster_->members) {
    if (locate(each).peer_address != applicant.peer_address || each.state == member_state::leaving)
      continue;
    if (each.id == self_.id || links_.contains(each.id))
      return fmt::format("it asks to join at the address of member {}, which is running; check "
                         "--advertise",
                         to_string(each.id));
    wanted.replaces = each.id;
  }
  applicants_[applicant.id] = wanted;
  return std::nullopt;
}

void membership::learn(const keyward::roster& later) {
  if (!roster_ || !later.supersedes(*roster_))
    return;
  if (later.level > self_.runs.max_level) {
    level_missed_ = later.level;
    return;
  }
  std::erase_if(programs_, [&](const auto& heard) { return later.find(heard.first) == nullptr; });
  std::erase_if(settings_, [&](const auto& heard) {
    return heard.first != self_.id && later.find(heard.first) == nullptr;
  });
  // An address that has changed in the roster is newer than any hello before it.
  std::erase_if(last_seen_, [&](const auto& seen) {
    const member* now = later.find(seen.first);
    return now == nullptr || now->peer_address != roster_->find(seen.first)->peer_address;
  });
  roster_ = later;
}

bool membership::may_link(const hello& theirs) const {
  const member_id id = theirs.sender.id;
  return is_fellow_member(theirs) && !removed() && id != self_.id && roster_->find(id) != nullptr &&
         !links_.contains(id) && !objection_to_level(theirs);
}

bool membership::may_stay_linked(member_id peer) const {
  const member* listed = roster_ ? roster_->find(peer) : nullptr;
  return listed != nullptr && locate(*listed).runs.max_level >= roster_->level;
}

std::set<std::string> membership::addresses_to_dial() const {
  std::set<std::string> found;
  const auto is_wanted = [this](member_id id) { return id != self_.id && !links_.contains(id); };
  const auto& known = roster_ ? roster_ : applying_to_;
  // Once every member has a link, the join list can lead to nobody new.
  bool any_missing = !roster_;
  if (known) {
    for (const member& each : known->members) {
      if (is_wanted(each.id))
        found.insert(locate(each).peer_address);
      any_missing = any_missing || is_wanted(each.id);
    }
  }
  for (const auto& [address, answer] : answers_)
    if (answer ? is_wanted(answer->sender.id) && any_missing
               : any_missing || known->members.size() == 1)
      found.insert(address);
  found.erase("");
  if (!roster_)
    found.erase(self_.peer_address);
  return found;
}

member membership::locate(const member& listed) const {
  const auto seen = last_seen_.find(listed.id);
  member found = listed.id == self_.id ? self_ : seen == last_seen_.end() ? listed : seen->second;
  found.state = listed.state;
  if (const auto heard = programs_.find(listed.id);
      heard != programs_.end() && listed.id != self_.id)
    found.runs = heard->second;
  return found;
}

std::vector<amendment> membership::take_amendments() {
  std::vector<amendment> wanted;
  for (const auto& [id, applicant] : std::exchange(applicants_, {}))
    wanted.emplace_back(applicant);
  const member* listed = roster_ ? roster_->find(self_.id) : nullptr;
  if (listed == nullptr)
    return wanted;
  if (roster_->as_listed(locate(*listed)) != *listed)
    wanted.emplace_back(relocate{self_});
  if (roster_->level < self_.runs.max_level) {
    raise_level raising;
    for (const member& each : roster_->members)
      raising.members.push_back(locate(each));
    if (common_level(raising.members) > roster_->level)
      wanted.emplace_back(std::move(raising));
  }
  if (auto adopting = settings_to_adopt())
    wanted.emplace_back(std::move(*adopting));
  return wanted;
}

std::optional<adopt_settings> membership::settings_to_adopt() const {
  if (roster_->level < level_2)
    return std::nullopt;
  const auto& rules = roster_->rules;
  // This node's own settings are part of any agreement, which spares most of the work.
  if (rules && settings_.at(self_.id) == rules->from_settings)
    return std::nullopt;
  std::vector<rule_set> all;
  for (const member& each : roster_->members) {
    if (each.state == member_state::leaving)
      continue;
    // One with no link may have been started again since it was heard.
    const auto heard = settings_.find(each.id);
    if (heard == settings_.end() || !heard->second ||
        (each.id != self_.id && !links_.contains(each.id)))
      return std::nullopt;
    all.push_back(*heard->second);
  }
  rule_set agreed = rules ? agreed_changes(rules->from_settings, all) : most_careful(all);
  if (rules && agreed == rules->from_settings)
    return std::nullopt;
  return adopt_settings{std::move(agreed), roster_->revision};
}

std::map<member_id, std::vector<std::string>> membership::members_that_differ() const {
  std::map<member_id, std::vector<std::string>> found;
  if (roster_ && roster_->rules)
    for (const auto& [id, theirs] : settings_)
      if (theirs && *theirs != roster_->rules->from_settings)
        found[id] = differences(*theirs, roster_->rules->from_settings);
  return found;
}

std::vector<std::string> membership::awaited() const {
  if (!join_name_.empty() && nodes_named_ == 0)
    return {join_name_};
  std::vector<std::string> silent;
  std::vector<std::string> disagreeing;
  const auto ours = proposal();
  for (const auto& [address, answer] : answers_) {
    if (!answer || answer->state != join_state::founding)
      silent.push_back(address);
    else if (answer->sender.id != self_.id && ours && cluster_of(*answer) != ours->cluster)
      disagreeing.push_back(address);
  }
  return ours ? disagreeing : silent;
}

std::vector<member> membership::new_nodes() const {
  std::vector<member> found{self_};
  for (const auto& [address, answer] : answers_)
    if (answer && answer->state == join_state::founding &&
        std::ranges::count(found, answer->sender.id, &member::id) == 0)
      found.push_back(answer->sender);
  return found;
}

std::optional<std::string> membership::obstacle_to_founding() const {
  if (founders_ == 0 && nodes_named_ > 1)
    return fmt::format("{} has {} addresses, and a member answers at none. To found a cluster, set "
                       "`founders` to the number of its first nodes",
                       join_name_, nodes_named_);
  if (founders_ == 0)
    return std::nullopt;
  if (nodes_named_ >= 2 * founders_)
    return fmt::format("{} has {} addresses, enough for two clusters of {}; raise `founders`",
                       join_name_, nodes_named_, founders_);
  if (const std::size_t count = new_nodes().size(); count != founders_)
    return fmt::format("`founders` is {}, and {} new {}, this one included", founders_, count,
                       count == 1 ? "node answers" : "nodes answer");
  return std::nullopt;
}

std::optional<roster> membership::proposal() const {
  const bool counts_founders = !join_name_.empty() && founders_ > 0;
  for (const auto& [address, answer] : answers_)
    if (answer ? answer->state != join_state::founding : !counts_founders)
      return std::nullopt;
  if ((!join_name_.empty() && nodes_named_ == 0) || obstacle_to_founding())
    return std::nullopt;
  return founding_roster(new_nodes(), partitions_, replicas_, founding_rules());
}

std::optional<rule_set> membership::founding_rules() const {
  // By id, so that every founder takes them in the same order.
  std::map<member_id, std::optional<rule_set>> by_founder{{self_.id, settings_.at(self_.id)}};
  for (const auto& [address, answer] : answers_)
    if (answer && answer->state == join_state::founding)
      by_founder.emplace(answer->sender.id, answer->settings);
  std::vector<rule_set> all;
  for (const auto& [id, theirs] : by_founder) {
    if (!theirs)
      return std::nullopt;
    all.push_back(*theirs);
  }
  return most_careful(all);
}

bool membership::is_ours(const hello& theirs) const {
  return roster_ && cluster_of(theirs) == roster_->cluster;
}

bool membership::is_fellow_member(const hello& theirs) const {
  return is_ours(theirs) && theirs.state == join_state::member;
}

bool membership::is_duplicate(const hello& theirs) const {
  if (theirs.sender.id == self_.id)
    return theirs.instance != instance_;
  const auto link = links_.find(theirs.sender.id);
  return link != links_.end() && link->second != theirs.instance;
}

std::optional<std::string> membership::objection_to_level(const hello& theirs) const {
  const auto& ours = roster_ ? roster_ : applying_to_;
  if (ours && theirs.sender.runs.max_level < ours->level)
    return too_old_for(ours->level);
  if (theirs.state != join_state::founding && theirs.roster &&
      theirs.roster->level > self_.runs.max_level)
    return fmt::format(
        "its cluster is at level {}, for which keyward {} is too old; upgrade this node",
        number_of(theirs.roster->level), self_.runs.version);
  return std::nullopt;
}

std::optional<std::string> membership::objection_to(const hello& theirs) const {
  if (theirs.sender.id == self_.id || !theirs.roster)
    return std::nullopt;
  const auto& ours = roster_ ? roster_ : applying_to_;
  if (ours && theirs.state == join_state::member && theirs.roster->cluster != ours->cluster)
    return fmt::format("it belongs to cluster {}, and this node to cluster {}; check --join and "
                       "--data on both",
                       to_string(theirs.roster->cluster), to_string(ours->cluster));
  if (const auto proposed = proposal(); !ours && theirs.state == join_state::founding && proposed &&
                                        proposed->cluster != theirs.roster->cluster)
    return "it would found a different cluster; give every node the same --join and --replicas";
  return std::nullopt;
}

} // namespace keyward
