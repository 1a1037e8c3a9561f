#include "node/program/cli/shell.hpp"

#include <keyward/keyward.hpp>

#include "messages/text/line_reader.hpp"
#include "node/program/cli/key_commands.hpp"
#include "node/program/cli/line_editor.hpp"
#include "node/program/cli/shell_line.hpp"
#include "node/resp/resp_reader.hpp"

#include <unistd.h>

#include <iostream>

namespace keyward {
namespace {

constexpr std::string_view banner =
    "cache(key)                reads a key\n"
    "cache(key, value)         sets it if it is unset\n"
    "cache(key, value, guard)  sets it if the guard matches, such as M.any() or M.lt(3)\n"
    "matches(value, pattern)   tries a pattern\n"
    "Ctrl-D leaves.\n";

std::shared_ptr<coordinator> choose_coordinator(const shell_arguments& given) {
  if (given.in_memory)
    return in_memory();
  if (!given.data.empty())
    return open(given.data);
  return given.nodes.connect();
}

/// Runs every line, bad ones or not, and returns the gravest status among them.
template <class Lines>
exit_status run_lines(const cache& on, Lines& lines) {
  exit_status worst = exit_status::done;
  while (true) {
    try {
      const std::optional<std::string> line = lines.next();
      if (!line)
        return worst;
      const std::uint64_t provisional_before = on.statistics().provisional_writes;
      if (const auto result = run_shell_line(on, *line, lines.line_number()))
        std::cout << *result << '\n';
      if (on.statistics().provisional_writes > provisional_before)
        std::cerr << provisional_notice;
    } catch (const error& cause) {
      std::cout << "error: " << cause.what() << '\n';
      worst = std::max(worst, exit_status_for(cause.code()));
    }
    // A program at the other end of a pipe waits for each answer before it asks again.
    std::cout.flush();
  }
}

} // namespace

exit_status run_shell(const shell_arguments& given) {
  const cache on = make_cache(choose_coordinator(given), {.namespace_name = given.namespace_name});
  if (::isatty(STDIN_FILENO) == 0) {
    line_reader script{std::cin, max_resp_bytes};
    return run_lines(on, script);
  }
  std::cout << banner << std::flush;
  line_editor terminal;
  return run_lines(on, terminal);
}

} // namespace keyward
