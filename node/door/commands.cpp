#include "messages/text/words.hpp"
#include "node/door/command_table.hpp"
#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace keyward {
namespace {

[[noreturn]] void refuse_unknown(std::span<const std::string> words) {
  constexpr std::size_t shown_bytes = 128;
  std::string arguments;
  for (const std::string& word : words.subspan(1))
    if (arguments.size() < shown_bytes)
      arguments += fmt::format("'{}' ", word.substr(0, shown_bytes - arguments.size()));
  refuse(fmt::format("unknown command '{}', with args beginning with: {}",
                     words[0].substr(0, shown_bytes), arguments));
}

const command& find_command(std::span<const std::string> words) {
  for (const std::span<const command> group : {redis_commands(), keyward_commands()})
    for (const command& each : group)
      if (equal_ignoring_case(each.name, words[0]))
        return each;
  refuse_unknown(words);
}

command_plan plan_untagged(std::span<const std::string> words, const command_target& target) try {
  const command& found = find_command(words);
  const auto arguments = words.subspan(1);
  if (arguments.size() < found.min_arguments || arguments.size() > found.max_arguments)
    refuse(fmt::format("wrong number of arguments for '{}' command", found.name));
  return found.plan({arguments, target});
} catch (const error& cause) {
  return refusal(cause.code(), cause.what());
}

} // namespace

void refuse(const std::string& cause) {
  throw error{errc::invalid_input, cause};
}

command_plan refusal(errc code, std::string_view message) {
  command_plan plan;
  resp::error(plan.answer, code, message);
  return plan;
}

command_plan single(request asked, decltype(command_plan::render) render) {
  check_limits(asked);
  command_plan plan{.render = std::move(render)};
  plan.requests.push_back(std::move(asked));
  return plan;
}

command_plan answer_with(std::string_view content) {
  command_plan plan;
  resp::bulk(plan.answer, content);
  return plan;
}

command_plan plan_command(std::span<const std::string> words, const command_target& target) {
  if (!equal_ignoring_case(words[0], "kw.tag"))
    return plan_untagged(words, target);
  const auto number = words.size() > 2 ? parse_integer<std::uint64_t>(words[1]) : std::nullopt;
  if (!number)
    return refusal(errc::invalid_input, "KW.TAG takes a whole number, and then a command");
  command_plan plan = plan_untagged(words.subspan(2), target);
  plan.tag = std::to_string(*number);
  return plan;
}

} // namespace keyward
