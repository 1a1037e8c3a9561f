#include "node/door/session.hpp"

#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_running_commands = 1024;
constexpr std::size_t max_running_bytes = std::size_t{16} << 20U;

/// Generous, because many clients send a whole pipeline before they read any of its replies.
constexpr std::size_t max_unsent_bytes = std::size_t{64} << 20U;

command_plan refusal(errc code, std::string_view message) {
  command_plan plan;
  resp::error(plan.answer, code, message);
  return plan;
}

void render(const command_plan& plan, std::span<const reply> replies, std::string& out) {
  const failure* worst = nullptr;
  for (const reply& each : replies)
    if (each.failure && (worst == nullptr || each.failure->code == errc::outcome_unknown))
      worst = &*each.failure;
  if (worst != nullptr)
    resp::error(out, worst->code, worst->message);
  else if (plan.render != nullptr)
    plan.render(replies, out);
  else
    out += plan.answer;
}

} // namespace

void session::receive(std::string_view bytes) {
  reader_.feed(bytes);
  starved_ = false;
}

void session::pump(std::size_t unsent, const std::function<void()>& wake) {
  gather_replies(unsent);
  std::vector<submission> batch;
  while (!closing_ && running_.size() < max_running_commands &&
         running_bytes_ < max_running_bytes && unsent + output_.size() < max_unsent_bytes) {
    if (!next_)
      next_ = read_plan();
    starved_ = !next_;
    if (!next_ || must_wait(*next_))
      break;
    closing_ = next_->closes_connection;
    if (!answer_now(*next_) || !running_.empty())
      start(std::move(*next_), batch, wake);
    else
      output_ += next_->answer;
    next_.reset();
  }
  if (!batch.empty())
    engine_.submit(std::move(batch));
}

std::optional<command_plan> session::read_plan() {
  std::optional<resp_message> command;
  try {
    command = reader_.next();
    if (!command)
      return std::nullopt;
    if (command->oversized)
      return refusal(errc::too_big,
                     fmt::format("a command may have at most {} MiB, and a value 16 MiB",
                                 max_resp_bytes >> 20U));
    return plan_command(command->items, status_);
  } catch (const error& cause) {
    command_plan plan = refusal(cause.code(), cause.what());
    // After a fault in the protocol itself, nobody knows where the next command starts.
    plan.closes_connection = !command;
    return plan;
  }
}

bool session::must_wait(const command_plan& plan) const {
  return !keys_in_use_.empty() && std::ranges::any_of(plan.requests, [&](const request& each) {
    const auto use = keys_in_use_.find(each.key.stored);
    return use != keys_in_use_.end() && (use->second.written || !each.is_read());
  });
}

/// Answers a recent read from the store if it can. Returns whether `plan` now has its answer.
bool session::answer_now(command_plan& plan) {
  if (plan.requests.size() != 1 || plan.requests[0].what != operation::recent_read ||
      (!keys_in_use_.empty() && keys_in_use_.contains(plan.requests[0].key.stored)))
    return plan.requests.empty();
  const auto found = engine_.read_now(plan.requests[0].key);
  if (!found)
    return false;
  render(plan, {&*found, 1}, plan.answer);
  plan.requests.clear();
  plan.render = nullptr;
  return true;
}

void session::start(command_plan plan, std::vector<submission>& batch,
                    const std::function<void()>& wake) {
  std::vector<request> requests = std::move(plan.requests);
  const auto& command = running_.emplace_back(std::make_shared<running_command>());
  command->bytes = plan.answer.size();
  command->plan = std::move(plan);
  command->replies.resize(requests.size());
  command->missing = requests.size();
  for (std::size_t i = 0; i < requests.size(); ++i) {
    key_use& use = keys_in_use_[command->keys.emplace_back(requests[i].key.stored)];
    use = {use.commands + 1, !requests[i].is_read()};
    command->bytes += requests[i].footprint();
    batch.push_back({std::move(requests[i]), [command, i, wake](reply answered) {
                       command->replies[i] = std::move(answered);
                       if (--command->missing == 0)
                         wake();
                     }});
  }
  running_bytes_ += command->bytes;
}

void session::gather_replies(std::size_t unsent) {
  for (; !running_.empty() && running_.front()->missing == 0 &&
         unsent + output_.size() < max_unsent_bytes;
       running_.pop_front()) {
    const running_command& done = *running_.front();
    render(done.plan, done.replies, output_);
    running_bytes_ -= done.bytes;
    for (const std::string& key : done.keys)
      if (const auto use = keys_in_use_.find(key); --use->second.commands == 0)
        keys_in_use_.erase(use);
  }
}

} // namespace keyward
