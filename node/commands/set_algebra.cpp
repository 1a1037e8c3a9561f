#include "node/commands/set_algebra.hpp"

#include "node/commands/collection_commands.hpp"

#include <cmath>
#include <numeric>
#include <unordered_map>

namespace keyward {
namespace {

using algebra = set_operation::kind;

collection_type type_to_ask(const key_summary& operand) {
  return operand.exists ? operand.type : collection_type::set;
}

double or_zero(double score) {
  return std::isnan(score) ? 0 : score;
}

double combined(set_operation::aggregate by, double so_far, double next) {
  if (by == set_operation::aggregate::sum)
    return or_zero(so_far + next);
  return (by == set_operation::aggregate::min ? next < so_far : next > so_far) ? next : so_far;
}

std::vector<scored_member> members_in(const edit_result& listed, const key_summary& of,
                                      double weight) {
  const bool is_scored = of.type == collection_type::sorted_set;
  std::vector<scored_member> members;
  members.reserve(of.elements);
  for (const element& each : element_list{listed.text.view()})
    members.push_back({is_scored ? member_of(each.name) : each.name,
                       or_zero(weight * (is_scored ? score_of(each.name) : 1))});
  return members;
}

/// The smallest comes first, as in Redis, where that decides how sums are rounded.
std::vector<std::size_t> order_of_operands(const set_operation& wanted,
                                           const dependent_work::knowledge& known) {
  std::vector<std::size_t> order(wanted.weights.size());
  std::iota(order.begin(), order.end(), 0);
  if (wanted.what != algebra::difference)
    std::ranges::stable_sort(order, {},
                             [&](std::size_t place) { return known.keys[place].elements; });
  return order;
}

std::vector<scored_member> unite(const set_operation& wanted,
                                 const dependent_work::knowledge& known,
                                 const std::vector<std::size_t>& order) {
  std::vector<scored_member> all;
  std::unordered_map<std::string_view, std::size_t> places;
  places.reserve(known.keys[order.back()].elements);
  for (std::size_t i = 0; i < order.size(); ++i) {
    for (const scored_member& each :
         members_in(known.answers[i], known.keys[order[i]], wanted.weights[order[i]])) {
      if (const auto [listed, is_new] = places.try_emplace(each.member, all.size()); is_new)
        all.push_back(each);
      else
        all[listed->second].score = combined(wanted.scores, all[listed->second].score, each.score);
    }
  }
  return all;
}

/// Keeps the members that all the other operands have, or that none of them has.
std::vector<scored_member> sift(std::vector<scored_member> members, const set_operation& wanted,
                                const dependent_work::knowledge& known,
                                const std::vector<std::size_t>& order) {
  std::vector<bool> is_dropped(members.size());
  for (std::size_t i = 1; i < order.size(); ++i) {
    const bool is_scored = known.keys[order[i]].type == collection_type::sorted_set;
    for (std::size_t next = 0; const element& found : element_list{known.answers[i].text.view()}) {
      if (found.payload.empty() == (wanted.what == algebra::intersection))
        is_dropped[next] = true;
      else if (wanted.what == algebra::intersection)
        members[next].score =
            combined(wanted.scores, members[next].score,
                     wanted.weights[order[i]] * (is_scored ? score_of(found.payload) : 1));
      ++next;
    }
  }
  std::vector<scored_member> kept;
  for (std::size_t i = 0; i < members.size(); ++i)
    if (!is_dropped[i])
      kept.push_back(members[i]);
  return kept;
}

} // namespace

set_operation::kind set_operation::kind_in(std::string_view name) noexcept {
  name.remove_prefix(1);
  return name.starts_with("union")   ? kind::union_of
         : name.starts_with("inter") ? kind::intersection
                                     : kind::difference;
}

std::variant<dependent_work::placed_edits, std::vector<scored_member>>
work_out(const set_operation& wanted, const dependent_work::knowledge& known) {
  const std::vector<std::size_t> order = order_of_operands(wanted, known);
  dependent_work::placed_edits questions;
  if (known.answers.empty()) {
    for (const std::size_t place :
         std::span{order}.first(wanted.what == algebra::union_of ? order.size() : 1))
      questions.emplace_back(place, on_ranks(edit_kind::elements, type_to_ask(known.keys[place])));
    return questions;
  }
  if (wanted.what == algebra::union_of)
    return unite(wanted, known, order);

  std::vector<scored_member> members =
      members_in(known.answers[0], known.keys[order[0]], wanted.weights[order[0]]);
  if (known.answers.size() == order.size())
    return sift(std::move(members), wanted, known, order);
  element_operand names;
  for (const scored_member& each : members)
    names.add_name(each.member);
  const blob operand = names.take();
  for (const std::size_t place : std::span{order}.subspan(1))
    questions.emplace_back(
        place,
        edit{.kind = edit_kind::look_up, .operand = operand, .on = type_to_ask(known.keys[place])});
  return questions;
}

} // namespace keyward
