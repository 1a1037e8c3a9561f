#include "tests/support/process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <deque>

namespace keyward::test {
namespace {

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  std::ranges::transform(strings, pointers.begin(), [](std::string& each) { return each.data(); });
  return pointers;
}

void redirect(int descriptor, const std::string& path, int flags) {
  ::dup2(::open(path.c_str(), flags, 0600), descriptor);
}

pid_t spawn(launch how, const scratch_directory& files) {
  if (std::ranges::none_of(how.environment,
                           [](const auto& each) { return each.starts_with("PATH="); }))
    how.environment.emplace_back("PATH=/usr/bin:/bin");
  // CAF is not built for TSan, which therefore takes its every message for a race.
  how.environment.emplace_back("TSAN_OPTIONS=report_bugs=0");
  for (const std::string name : {"ASAN_OPTIONS", "UBSAN_OPTIONS"})
    if (const char* setting = ::secure_getenv(name.c_str()))
      how.environment.push_back(name + "=" + setting);
  const std::vector<char*> words = pointers_to(how.words);
  const std::vector<char*> environment = pointers_to(how.environment);
  const std::string out = how.on_terminal ? how.input : files / "out";
  const std::string err = how.on_terminal ? how.input : files / "err";
  const std::string directory = files / ".";

  const pid_t child = ::fork();
  if (child < 0)
    throw std::system_error{errno, std::generic_category(), "fork"};
  if (child > 0)
    return child;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (how.on_terminal)
    ::setsid();
  redirect(STDIN_FILENO, how.input, O_RDONLY);
  redirect(STDOUT_FILENO, out, O_WRONLY | O_CREAT);
  redirect(STDERR_FILENO, err, O_WRONLY | O_CREAT);
  ::close_range(3, ~0U, 0);
  if (::chdir(directory.c_str()) == 0)
    ::execve(words[0], words.data(), environment.data());
  ::_exit(127);
}

} // namespace

process::process(const launch& how) : pid_{spawn(how, files_)} {}

process::~process() {
  signal(SIGKILL);
  wait();
}

void process::signal(int number) const {
  if (!status_)
    ::kill(pid_, number);
}

void process::limit(int resource, std::optional<std::uint64_t> limit) const {
  const auto which = static_cast<__rlimit_resource>(resource);
  rlimit limits{};
  ::prlimit(pid_, which, nullptr, &limits);
  limits.rlim_cur = limit.value_or(limits.rlim_max);
  if (::prlimit(pid_, which, &limits, nullptr) != 0)
    throw std::system_error{errno, std::generic_category(), "prlimit"};
}

std::size_t process::anonymous_bytes() const {
  constexpr std::string_view label = "RssAnon:";
  const std::string status = read_file("/proc/" + std::to_string(pid_) + "/status");
  return std::stoul(status.substr(status.find(label) + label.size())) << 10U;
}

std::size_t process::open_descriptors() const {
  const std::filesystem::directory_iterator open{"/proc/" + std::to_string(pid_) + "/fd"};
  return static_cast<std::size_t>(std::ranges::distance(open));
}

int process::wait() {
  if (int raw = 0; !status_ && ::waitpid(pid_, &raw, 0) == pid_)
    status_ = WIFEXITED(raw) ? WEXITSTATUS(raw) : 128 + WTERMSIG(raw);
  return status_.value_or(-1);
}

std::ostream& operator<<(std::ostream& out, const finished& result) {
  return out << "status " << result.status << ", out: " << result.out << ", err: " << result.err;
}

finished run(const launch& how) {
  process child{how};
  return {child.wait(), child.out(), child.err()};
}

std::vector<finished> run_together(const std::vector<launch>& all) {
  std::deque<process> children{all.begin(), all.end()};
  std::vector<finished> results;
  results.reserve(children.size());
  for (process& child : children)
    results.push_back({child.wait(), child.out(), child.err()});
  return results;
}

finished run_keyward(std::vector<std::string> arguments, std::string_view input) {
  const scratch_directory files;
  arguments.insert(arguments.begin(), keyward_program);
  return run({std::move(arguments), files.write("in", input)});
}

} // namespace keyward::test
