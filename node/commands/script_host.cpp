#include "node/commands/script_host.hpp"

#include "actors/engine/engine_calls.hpp"
#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_rights.hpp"
#include "node/lua/interpreter.hpp"
#include "node/net/log.hpp"

#include <random>
#include <set>

namespace keyward {
namespace {

constexpr std::uint64_t steps_of_command = 100;
constexpr std::uint64_t bytes_a_step = 16;

bool publishes(const command& known) {
  return known.name == "publish" || known.name == "spublish";
}

/// By a list, so that a command which is added later is refused until somebody has thought about
/// it. `FLUSHDB` is left out since it could not be undone.
bool runs_in_scripts(const command& known) {
  static const std::set<std::string_view> with_no_key{"dbsize", "echo",   "info",   "keys",
                                                      "memory", "ping",   "pubsub", "randomkey",
                                                      "scan",   "select", "time"};
  if (known.keys == key_places::none)
    return with_no_key.contains(known.name) || publishes(known);
  return known.name != "watch" && !known.name.starts_with("kw.") && !known.name.starts_with("eval");
}

bool is_write(const command& known) {
  return known.kind == command_class::write || publishes(known);
}

void answer_dependent(const dependent_work& command, script_world& world, std::string& out) {
  world.expect(command.keys);
  dependent_work::knowledge known;
  for (const entry_key& key : command.keys)
    known.keys.push_back(
        from_bytes<key_summary>(world.apply(key, {edit_kind::describe}).text.view()));
  dependent_work::effect decided = command.decide(known);
  for (std::size_t bytes = 0; !decided.questions.empty(); decided = command.decide(known)) {
    for (const auto& [place, question] : decided.questions) {
      const edit_result& found =
          known.answers.emplace_back(world.apply(command.keys[place], question));
      if (found.shape == edit_result::form::error)
        return resp::error_line(out, found.text.view());
      if (bytes += found.text.size(); bytes > max_reply_bytes)
        throw error{errc::too_big,
                    "a command may read at most 256 MiB of its keys; nothing changed"};
      world.spend(found.text.size());
    }
  }
  for (const auto& [place, step] : decided.edits)
    static_cast<void>(world.apply(command.keys[place], step));
  out += decided.answer;
}

class command_host final : public lua::host {
public:
  command_host(const script_call& call, const script_terms& terms, script_world& world)
      : world_{world}, only_reads_{call.only_reads}, max_bytes_{terms.max_bytes},
        client_{.login = std::make_shared<const client_login>(client_login{call.rights}),
                .namespace_name = call.namespace_name},
        target_{terms.services, client_, no_moment_, terms.now} {}

  void call(word_list words, resp::protocol in, std::string& reply) override {
    std::size_t bytes = 0;
    for (const std::string_view word : words)
      bytes += bytes_a_step + word.size();
    world_.spend(steps_of_command + bytes / bytes_a_step);
    const command* known = find_named(words[0]);
    if (const std::string_view cause = refusal_of(known, words); !cause.empty())
      return resp::error(reply, errc::invalid_input, cause);
    client_.protocol = in;
    const std::size_t start = reply.size();
    answer(*known, words, reply);
    if (reply.size() - start > max_bytes_)
      throw lua::out_of_memory{};
    world_.spend((reply.size() - start) / bytes_a_step);
  }

  std::optional<bool> may_call(word_list words) override {
    const command* known = find_named(words[0]);
    return known == nullptr
               ? std::nullopt
               : std::optional{(!only_reads_ || !is_write(*known)) && is_allowed(*known, target_)};
  }

  void spend(std::uint64_t steps) override { world_.spend(steps); }

  // As by Redis's default, the two lowest levels are dropped.
  void log(int level, std::string_view text) override {
    constexpr int notice = 2;
    constexpr std::uint64_t steps_of_line = 2000;
    constexpr std::size_t max_lines = 100;
    if (level < notice || ++lines_logged_ > max_lines)
      return;
    world_.spend(steps_of_line);
    keyward::log().log(level == notice ? spdlog::level::info : spdlog::level::warn,
                       "a script says {}", quote(text));
  }

private:
  [[nodiscard]] std::string_view refusal_of(const command* known, word_list words) const {
    if (known == nullptr)
      return "Unknown Redis command called from script";
    if (!known->takes(words.size() - 1))
      return "Wrong number of args calling Redis command from script";
    if (!runs_in_scripts(*known))
      return "This Redis command is not allowed from script";
    return only_reads_ && is_write(*known)
               ? "Write commands are not allowed from read-only scripts."
               : "";
  }

  void answer(const command& known, word_list words, std::string& out) {
    if (known.kind == command_class::bulk)
      target_.uncommitted = world_.begin_listing();
    command_plan plan = plan_known(known, words, target_);
    if (plan.work || plan.dependent) {
      answer_on_keys(plan, world_, out);
    } else if (plan.job) {
      out += world_.run_job(plan);
    } else if (plan.requests.empty()) {
      out += plan.answer;
    } else {
      request& survey = plan.requests[0];
      if (publishes(known))
        world_.publish(std::exchange(survey, make_survey({question_kind::count_receivers,
                                                          {std::string{words[1]}},
                                                          known.name == "spublish"})));
      plan.render(std::array{world_.ask_members(std::move(survey))}, out);
    }
  }

  script_world& world_;
  bool only_reads_;
  std::size_t max_bytes_;
  /// So that `SELECT` ends with the script.
  client_state client_;
  freshness::moment no_moment_{};
  command_target target_;
  std::size_t lines_logged_ = 0;
};

} // namespace

std::string evaluate(const script_call& call, const script_terms& terms, script_world& world) {
  thread_local std::mt19937_64 seeds{std::random_device{}()};
  if (lua::script_flags flags; call.only_reads && call.source.starts_with("#!") &&
                               !lua::read_flags(call.source, flags) && !flags.no_writes)
    return "-ERR Can not execute a script with write flag using *_ro command.\r\n";
  command_host host{call, terms, world};
  return lua::run({call.digest, call.source, call.keys, call.arguments,
                   call.replies_in_resp3 ? resp::protocol::resp3 : resp::protocol::resp2, seeds(),
                   terms.max_bytes},
                  host);
}

void answer_on_keys(const command_plan& plan, script_world& world, std::string& out) {
  if (plan.dependent)
    return answer_dependent(*plan.dependent, world, out);
  const key_work& work = plan.work.value();
  if (work.steps.size() > 1) {
    std::vector<entry_key> keys;
    keys.reserve(work.steps.size());
    for (const auto& [key, step] : work.steps)
      keys.push_back(key);
    world.expect(keys);
  }
  boost::container::small_vector<edit_result, 1> results;
  for (const auto& [key, step] : work.steps)
    results.push_back(world.apply(key, step));
  write_answer(out, work, {results.data(), results.size()});
}

} // namespace keyward
