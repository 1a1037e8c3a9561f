#include "node/commands/login_step.hpp"

#include "node/commands/commands.hpp"

namespace keyward {
namespace {

constexpr unsigned max_failed_logins = 3;

command_plan answer_login(const login_step& step, const command_target& target, bool could_wait) {
  client_state& client = target.client;
  if (step.result.is_busy && !could_wait)
    return refusal(errc::invalid_input, "this login cannot be part of a transaction");
  if (step.result.is_busy)
    return refusal(errc::overloaded, "too many logins are waiting, perhaps behind wrong passwords "
                                     "from this address. Try again shortly");
  if (step.result.login && client.failed_logins < max_failed_logins) {
    client.login = step.result.login;
    return step.go_on(client);
  }
  client.failed_logins += target.node().logins.anonymous() ? 0U : 1U;
  return {.answer = "-WRONGPASS invalid username-password pair or user is disabled.\r\n",
          .closes_connection = client.failed_logins >= max_failed_logins};
}

} // namespace

bool settle_login(command_plan& plan, const command_target& target, std::function<void()> wake) {
  const std::shared_ptr<login_step> step = plan.login;
  const bool can_wait = wake != nullptr;
  if (!std::exchange(step->is_started, true)) {
    const auto note = [step](login_result result) {
      step->result = std::move(result);
      step->is_decided = true;
    };
    login_gate::result_handler later;
    if (can_wait)
      later = [note, wake = std::move(wake)](login_result result) {
        note(std::move(result));
        wake();
      };
    if (auto known = target.node().logins.check(std::move(step->asked), std::move(later)))
      note(std::move(*known));
  }
  if (!step->is_decided)
    return false;
  std::optional<std::string> tag = std::move(plan.tag);
  plan = answer_login(*step, target, can_wait);
  plan.tag = std::move(tag);
  return true;
}

} // namespace keyward
