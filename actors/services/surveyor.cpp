#include "actors/services/surveyor.hpp"

#include "messages/codec/codec.hpp"
#include "messages/formats/stored_forms.hpp"

namespace keyward {
namespace {

/// Its shard is the one that has the surveyor, on every node.
constexpr partition_id surveyed_partition{0};

/// Well below the point at which a link drops what it is given.
constexpr std::size_t max_open_bytes = std::size_t{16} << 20U;

} // namespace

void surveyor::start(shared_call asking) {
  unsent_.push_back(std::move(asking));
  send_those_that_fit();
}

void surveyor::send_those_that_fit() {
  for (; !unsent_.empty() && open_bytes_ < max_open_bytes; unsent_.pop_front())
    send(std::move(unsent_.front()));
}

void surveyor::send(shared_call asking) {
  open_bytes_ += asking->footprint;
  const blob& question = asking->asked.next;
  survey begun{std::move(asking), context_.now + context_.timeouts.link};
  begun.answers.push_back(answer_here(question));
  ++last_number_;
  for (const member_id peer : context_.linked) {
    context_.out.send(peer, surveyed_partition, survey_question{last_number_, question});
    if (!context_.stalled.contains(peer))
      begun.awaited.push_back(peer);
  }
  if (begun.awaited.empty())
    finish(begun);
  else
    open_.emplace_hint(open_.end(), last_number_, std::move(begun));
}

void surveyor::receive(member_id from, const survey_question& asked) {
  if (std::uint64_t& last = last_heard_[from]; asked.number > last) {
    last = asked.number;
    context_.out.send(from, surveyed_partition,
                      survey_answer{asked.number, answer_here(asked.question)});
  }
}

void surveyor::receive(member_id from, survey_answer&& told) {
  const auto found = open_.find(told.number);
  if (found == open_.end() || std::erase(found->second.awaited, from) == 0)
    return;
  found->second.answers.push_back(std::move(told.answer));
  if (found->second.awaited.empty()) {
    finish(found->second);
    open_.erase(found);
    send_those_that_fit();
  }
}

void surveyor::link_lost(member_id peer) {
  last_heard_.erase(peer);
  stop_awaiting([peer](const survey& /*any*/, member_id each) { return each == peer; });
}

void surveyor::tick() {
  stop_awaiting([this](const survey& open, member_id peer) {
    return open.deadline <= context_.now || context_.stalled.contains(peer);
  });
}

std::vector<shared_call> surveyor::stop() {
  for (auto& [number, each] : std::exchange(open_, {}))
    finished_.emplace_back(std::move(each.asking))->answered = node_stopped();
  for (shared_call& each : std::exchange(unsent_, {}))
    finished_.emplace_back(std::move(each))->answered = node_is_stopping();
  return take_finished();
}

member_answer surveyor::answer_here(const blob& question) const try {
  auto asked = from_bytes<member_question>(question.view());
  member_answer found;
  if (asked.kind == question_kind::take_roster) {
    for (const std::string& stored : asked.words)
      node_.offer(decode_roster_row(blob{stored}));
  } else if (asked.kind == question_kind::report_fitness) {
    const shard_report here = node_.summary();
    const bool is_ready = here.replication.ready && here.replication.damaged == 0 &&
                          !context_.retiring && !context_.disk_failure &&
                          !context_.full.contains(context_.self);
    found.numbers = {static_cast<std::uint64_t>(context_.self), here.revision, is_ready ? 1U : 0U};
  } else if (asked.kind == question_kind::report_activity) {
    const bool with_keys = !asked.words.empty() && asked.words[0] == "keys";
    found.texts.push_back(to_bytes(node_.activity.report(with_keys)));
  } else if (node_.answer_survey) {
    found = node_.answer_survey(std::move(asked));
  }
  return found;
} catch (const malformed&) {
  // A later release may ask what this one does not know.
  return {};
}

void surveyor::finish(survey& complete) {
  open_bytes_ -= complete.asking->footprint;
  complete.asking->answered.results = blob{to_bytes(complete.answers)};
  finished_.push_back(std::move(complete.asking));
}

void surveyor::stop_awaiting(const std::function<bool(const survey&, member_id)>& is_given_up) {
  for (auto next = open_.begin(); next != open_.end();) {
    survey& each = next->second;
    std::erase_if(each.awaited, [&](member_id peer) { return is_given_up(each, peer); });
    if (each.awaited.empty()) {
      finish(each);
      next = open_.erase(next);
    } else {
      ++next;
    }
  }
  send_those_that_fit();
}

} // namespace keyward
