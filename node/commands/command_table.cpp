#include "node/commands/command_table.hpp"

#include "actors/engine/engine_calls.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/words.hpp"
#include "node/status/status.hpp"

#include <fmt/core.h>

namespace keyward {

wall_time command_target::now() const {
  return script_time ? *script_time : node().engine.now();
}

entry_key invocation::key(std::size_t position) const {
  entry_key made;
  make_text_key(made, target.client.namespace_name, arguments[position]);
  return made;
}

std::int64_t invocation::integer(std::size_t position) const {
  const auto number = parse_redis_integer(arguments[position]);
  if (!number)
    refuse("value is not an integer or out of range");
  return *number;
}

bool invocation::has_word(std::size_t position, std::string_view word) const noexcept {
  return position < arguments.size() && equal_ignoring_case(arguments[position], word);
}

std::string_view invocation::database(std::size_t position) const {
  const std::string_view given = arguments[position];
  if (parse_redis_integer(given).value_or(0) < 0)
    refuse("DB index is out of range");
  check_size("namespace's name", given.size(), max_namespace_bytes);
  return given;
}

command_plan invocation::on_key(edit step, key_work::reply_form form) const {
  command_plan plan;
  key_work& work = plan.work.emplace();
  work.steps.emplace_back(key(0), std::move(step));
  work.form = form;
  work.protocol = protocol();
  return plan;
}

command_plan invocation::on_key(edit step, reply_writer writer) const {
  command_plan plan = on_key(std::move(step));
  plan.work->writer = std::move(writer);
  return plan;
}

command_plan invocation::on_each_key(const edit& step, key_work::reply_form form) const {
  command_plan plan{.work = key_work{{}, form, protocol()}};
  for (std::size_t i = 0; i < arguments.size(); ++i)
    plan.work->steps.emplace_back(key(i), step);
  return plan;
}

void invocation::require_level(cluster_level level, std::string_view feature) const {
  // Scripts need level 2 themselves.
  if (target.script_time || level <= target.node().engine.level())
    return;
  const cluster_snapshot cluster = target.node().status().cluster;
  if (!cluster.roster) {
    const failure cause = not_yet_a_member().failure.value();
    throw error{cause.code, cause.message};
  }
  // The engine learns a roster a moment after the status does.
  if (cluster.roster->level < level)
    refuse(fmt::format("'{}' needs cluster level {}, and the cluster is at level {}: {}", feature,
                       number_of(level), number_of(cluster.roster->level),
                       why_level_is_below(level, cluster)));
}

void invocation::refuse_arity(std::string_view subcommand) const {
  refuse(fmt::format("wrong number of arguments for '{}{}{}' command", name,
                     subcommand.empty() ? "" : "|", subcommand));
}

void invocation::refuse_expiry() const {
  refuse(fmt::format("invalid expire time in '{}' command", name));
}

edit store_text(std::string_view text) {
  edit step{edit_kind::set, text_blob(text)};
  check_value_size(step.operand.view());
  return step;
}

std::string checked_glob(std::string_view glob) {
  check_size("pattern", glob.size(), 1024);
  return std::string{glob};
}

expiry_terms to_expiry(const invocation& call, std::int64_t amount, std::chrono::milliseconds unit,
                       bool absolute) {
  // Redis takes whatever fits in milliseconds, but a time in microseconds does not go as far.
  constexpr std::int64_t furthest = std::chrono::milliseconds{std::chrono::years{200'000}}.count();
  const auto now = [&] {
    return call.target.now().time_since_epoch() / std::chrono::milliseconds{1};
  };
  std::int64_t span = 0;
  if (__builtin_mul_overflow(amount, unit.count(), &span) ||
      (!absolute && span > furthest && span > std::numeric_limits<std::int64_t>::max() - now()))
    call.refuse_expiry();
  const std::chrono::milliseconds bounded{std::clamp(span, -furthest, furthest)};
  return absolute ? expiry_terms{.at = wall_time{bounded}} : expiry_terms{.ttl = bounded};
}

void refuse(const std::string& cause) {
  throw error{errc::invalid_input, cause};
}

command_plan single(request asked, decltype(command_plan::render) render) {
  check_limits(asked);
  command_plan plan{.render = std::move(render)};
  plan.requests.push_back(std::move(asked));
  return plan;
}

command_plan surveying(const member_question& question, decltype(command_plan::render) render) {
  command_plan plan{.render = std::move(render)};
  plan.requests.push_back(make_survey(question));
  return plan;
}

std::uint64_t total_at(std::size_t place, const std::vector<member_answer>& answers) {
  std::uint64_t sum = 0;
  for (const member_answer& each : answers)
    sum += place < each.numbers.size() ? each.numbers[place] : 0;
  return sum;
}

command_plan depending_on(dependent_work work) {
  return {.dependent = std::make_shared<const dependent_work>(std::move(work))};
}

command_plan answer_with(std::string_view content) {
  command_plan plan;
  resp::bulk(plan.answer, content);
  return plan;
}

command_plan answer_ok() {
  return {.answer = "+OK\r\n"};
}

} // namespace keyward
