#include "node/cli/serve.hpp"

#include "node/log.hpp"
#include "node/node.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

namespace keyward {
namespace {

void read_environment(setting_sources& into) {
  for (char** next = environ; *next != nullptr; ++next) {
    const std::string_view assignment{*next};
    if (const std::size_t equals = assignment.find('='); equals != std::string_view::npos)
      into.environment.emplace(assignment.substr(0, equals), assignment.substr(equals + 1));
  }
}

/// The usual soft limit, 1,024, is far below the number of connections that a node allows.
void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &limit);
  }
}

} // namespace

exit_status run_check(setting_sources sources) {
  read_environment(sources);
  const settings chosen = load_settings(sources);
  check_node(chosen.node);
  for (const std::string& warning : chosen.warnings)
    std::cerr << "warning: " << warning << '\n';
  std::cout << "# The settings are valid.\n" << to_toml(chosen);
  return exit_status::done;
}

exit_status run_serve(setting_sources sources) {
  read_environment(sources);
  const settings chosen = load_settings(sources);
  log().set_level(spdlog::level::from_str(chosen.log_level));
  for (const std::string& warning : chosen.warnings)
    log().warn("{}", warning);
  raise_descriptor_limit();

  // Blocked before any thread starts, so that only the wait below receives them.
  sigset_t stop_signals;
  ::sigemptyset(&stop_signals);
  ::sigaddset(&stop_signals, SIGTERM);
  ::sigaddset(&stop_signals, SIGINT);
  ::pthread_sigmask(SIG_BLOCK, &stop_signals, nullptr);
  // A node outlives whatever reads its log.
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));

  std::atomic<exit_status> status = exit_status::done;
  auto running = start_node(chosen.node, [&status](const std::exception& cause) {
    const auto* known = dynamic_cast<const error*>(&cause);
    if (!is_removal(cause))
      status = known == nullptr ? exit_status::unavailable : exit_status_for(known->code());
    ::kill(::getpid(), SIGTERM);
  });
  int received = 0;
  ::sigwait(&stop_signals, &received);
  running.reset();
  log().info("stopped");
  return status;
}

} // namespace keyward
