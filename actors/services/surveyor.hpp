#pragma once

#include "actors/owner/call.hpp"
#include "actors/shared/node_state.hpp"

#include <deque>

namespace keyward {

/// Puts a question to this node and to each peer that it has a link to, and gathers their answers.
/// Nothing is logged or sent again. So a member hears a question at most once, and hears those of
/// one asker in their order.
class surveyor {
public:
  surveyor(node_state& node, shard_context& context) : node_{node}, context_{context} {}

  /// For `operation::survey`.
  void start(shared_call asking);

  void receive(member_id from, const survey_question& asked);
  void receive(member_id from, survey_answer&& told);
  void link_lost(member_id peer);
  /// Stops waiting for peers that are silent or slow.
  void tick();

  [[nodiscard]] std::vector<shared_call> take_finished() { return std::exchange(finished_, {}); }
  /// Fails and returns those that are not finished, too.
  [[nodiscard]] std::vector<shared_call> stop();

private:
  struct survey {
    shared_call asking;
    ticks deadline = 0;
    std::vector<member_id> awaited{};
    std::vector<member_answer> answers{};
  };

  void send_those_that_fit();
  void send(shared_call asking);
  [[nodiscard]] member_answer answer_here(const blob& question) const;
  void finish(survey& complete);
  void stop_awaiting(const std::function<bool(const survey&, member_id)>& is_given_up);

  node_state& node_;
  shard_context& context_;
  /// A peer may still answer a question from before a restart, which must not pass for a new one.
  std::uint64_t last_number_ = context_.random() >> 24U;
  std::deque<shared_call> unsent_;
  std::map<std::uint64_t, survey> open_;
  std::size_t open_bytes_ = 0;
  /// The number of the last question from each peer, on its present link.
  std::map<member_id, std::uint64_t> last_heard_;
  std::vector<shared_call> finished_;
};

} // namespace keyward
