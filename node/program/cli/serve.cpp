#include "node/program/cli/serve.hpp"

#include "actors/runtime/process_limits.hpp"
#include "node/net/log.hpp"
#include "node/program/cli/service_manager.hpp"
#include "node/server/option_checks.hpp"
#include "node/server/running_node.hpp"
#include "storage/lmdb/data_directory.hpp"
#include "storage/lmdb/page_faults.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <dlfcn.h>
#include <fmt/core.h>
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

std::string out_of_memory_message;

/// Nothing that was acknowledged is lost by this, and a service starts the node again.
[[noreturn]] void exit_for_lack_of_memory() {
  [[maybe_unused]] const ssize_t written =
      ::write(STDERR_FILENO, out_of_memory_message.data(), out_of_memory_message.size());
  ::_exit(static_cast<int>(exit_status::unavailable));
}

void exit_when_out_of_memory() {
  out_of_memory_message =
      fmt::format("keyward: out of memory, of which the process may have {} MiB; raise its limit\n",
                  usable_memory() >> 20U);
  std::set_new_handler(exit_for_lack_of_memory);

  // Debian's mimalloc calls no such handler, and would abort without a word.
  using error_handler = void (*)(int, void*);
  if (void* found = ::dlsym(RTLD_DEFAULT, "mi_register_error"))
    reinterpret_cast<void (*)(error_handler, void*)>(found)(
        [](int cause, void* /*unused*/) {
          if (cause == ENOMEM)
            exit_for_lack_of_memory();
        },
        nullptr);
}

/// SIGUSR1 is the node's word to itself that it has failed.
sigset_t awaited_signals() {
  sigset_t awaited;
  ::sigemptyset(&awaited);
  for (const int each : {SIGTERM, SIGINT, SIGHUP, SIGUSR1})
    ::sigaddset(&awaited, each);
  return awaited;
}

struct ending {
  exit_status status = exit_status::done;
  bool by_damage = false;
};

/// A bad certificate does not hold up a change of users, nor the other way round.
void reload(running_node& running, settings& chosen) {
  running.reload_certificates();
  try {
    settings next = with_secrets_read_again(chosen);
    running.replace_security(next.node.security, running_node::tls_files::kept);
    chosen = std::move(next);
    for (const std::string& warning : chosen.warnings)
      log().warn("{}", warning);
    log().info("read the users and secrets again");
  } catch (const error& cause) {
    log().error("keeping the present users and secrets: {}", cause.what());
  }
}

ending serve_until_stopped(settings& chosen, std::string_view service_manager) {
  std::atomic<exit_status> status = exit_status::done;
  std::atomic<bool> failed = false;
  std::atomic<bool> damaged = false;
  auto running = start_node(chosen.node, [&](const std::exception& cause) {
    const auto* known = dynamic_cast<const error*>(&cause);
    if (!is_removal(cause))
      status = known == nullptr ? exit_status::unavailable : exit_status_for(known->code());
    damaged = damaged || dynamic_cast<const damage*>(&cause) != nullptr;
    failed = true;
    ::kill(::getpid(), SIGUSR1);
  });
  notify_service_manager(service_manager, "READY=1");
  const sigset_t awaited = awaited_signals();
  int received = 0;
  while (!failed && ::sigwait(&awaited, &received) == 0 && received != SIGTERM &&
         received != SIGINT)
    if (received == SIGHUP)
      reload(*running, chosen);
  running.reset();
  return {status, damaged && received != SIGTERM && received != SIGINT};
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
  settings chosen = load_settings(sources);
  log().set_level(spdlog::level::from_str(chosen.log_level));
  for (const std::string& warning : chosen.warnings)
    log().warn("{}", warning);
  raise_descriptor_limit();
  exit_when_out_of_memory();

  // Blocked before any thread starts, so that only `serve_until_stopped` receives them.
  const sigset_t awaited = awaited_signals();
  ::pthread_sigmask(SIG_BLOCK, &awaited, nullptr);
  // A node outlives whatever reads its log, and a limit on its files' size is one more full disk.
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  lmdb::exit_on_page_faults(static_cast<int>(exit_status::unavailable),
                            lmdb::after_fault::leave_damage_marker);

  const std::string service_manager = sources.environment["NOTIFY_SOCKET"];
  ending how = serve_until_stopped(chosen, service_manager);
  // Starting again sets the damaged files aside. A disk that damages the new ones too is past help.
  if (how.by_damage && data_directory{chosen.node.data}.is_replaceable())
    how = serve_until_stopped(chosen, service_manager);
  log().info("stopped");
  return how.status;
}

} // namespace keyward
