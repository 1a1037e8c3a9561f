#include "node/status/restart_check.hpp"

#include "actors/cluster/placement.hpp"
#include "actors/engine/engine_calls.hpp"

#include <fmt/format.h>

namespace keyward {
namespace {

std::optional<std::string> judge_stop(const roster& cluster, member_id self,
                                      const std::vector<member_answer>& answers) {
  std::set<member_id> fit;
  for (const member_answer& each : answers) {
    if (each.numbers.size() < 3)
      continue;
    if (each.numbers[1] > cluster.revision)
      return "the cluster has just changed. Ask again shortly";
    if (member_id{each.numbers[0]} != self && each.numbers[2] != 0)
      fit.insert(member_id{each.numbers[0]});
  }
  // The replicas are then not yet those that the roster wants.
  if (cluster.in_transition())
    return "data is moving between members. Wait until the cluster is settled";

  std::size_t at_risk = 0;
  std::set<std::string> needed;
  for (std::uint16_t partition = 0; partition < cluster.partitions; ++partition) {
    const std::vector<member_id> replicas = place(cluster, partition_id{partition});
    if (holds_for_majority(replicas, [&](member_id each) { return fit.contains(each); }))
      continue;
    ++at_risk;
    for (const member_id each : replicas)
      if (each != self && !fit.contains(each))
        needed.insert(to_string(each));
  }
  if (at_risk == 0)
    return std::nullopt;
  return fmt::format("{} of {} partitions would have no majority, since {}", at_risk,
                     cluster.partitions,
                     needed.empty() ? "they have fewer than three replicas"
                                    : fmt::format("these members are down or not ready: {}",
                                                  fmt::join(needed, ", ")));
}

} // namespace

pending<std::optional<std::string>> why_not_stop(engine& of, member_id self) {
  const std::shared_ptr<const roster> cluster = of.local().roster();
  // It has no part in any majority.
  if (!cluster)
    co_return std::nullopt;
  if (cluster->level < level_2)
    co_return "not every member is upgraded, and the older ones cannot be asked. Wait until each "
              "says that it is ready";
  const member_question question{question_kind::report_fitness};
  const pending<reply> asking = submit(of, make_survey(question));
  const reply answered = co_await asking;
  if (answered.failure)
    co_return answered.failure->message;
  co_return judge_stop(*cluster, self, answers_in(answered));
}

} // namespace keyward
