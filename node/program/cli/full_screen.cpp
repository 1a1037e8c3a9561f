#include "node/program/cli/full_screen.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <iostream>

namespace keyward {
namespace {

// The other screen, with no cursor and no wrapping; and back.
constexpr std::string_view take_screen = "\033[?1049h\033[?25l\033[?7l";
constexpr std::string_view leave_screen = "\033[?7h\033[?25h\033[?1049l";

constexpr std::array ending_signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT};

termios& mode_before() {
  static termios mode{};
  return mode;
}

/// It is safe in a signal handler.
void give_terminal_back() {
  ::tcsetattr(STDIN_FILENO, TCSANOW, &mode_before());
  [[maybe_unused]] const auto written =
      ::write(STDOUT_FILENO, leave_screen.data(), leave_screen.size());
}

void end_on_signal(int number) {
  give_terminal_back();
  std::_Exit(number == SIGINT ? 0 : 128 + number);
}

} // namespace

bool full_screen::is_possible() {
  const char* kind = ::secure_getenv("TERM");
  return ::isatty(STDIN_FILENO) == 1 && ::isatty(STDOUT_FILENO) == 1 && kind != nullptr &&
         std::string_view{kind} != "dumb";
}

full_screen::full_screen() {
  ::tcgetattr(input_, &mode_before());
  for (const int each : ending_signals)
    static_cast<void>(std::signal(each, end_on_signal));
  termios key_by_key = mode_before();
  key_by_key.c_lflag &= ~tcflag_t{ICANON | ECHO};
  key_by_key.c_cc[VMIN] = 1;
  // A shell would be left with this screen.
  key_by_key.c_cc[VSUSP] = _POSIX_VDISABLE;
  ::tcsetattr(input_, TCSANOW, &key_by_key);
  std::cout << take_screen << std::flush;
}

full_screen::~full_screen() {
  give_terminal_back();
  for (const int each : ending_signals)
    static_cast<void>(std::signal(each, SIG_DFL));
}

std::size_t full_screen::rows() const {
  winsize size{};
  return ::ioctl(output_, TIOCGWINSZ, &size) == 0 && size.ws_row > 0 ? size.ws_row : 24;
}

void full_screen::show(std::string_view lines) const {
  std::string drawn = "\033[H";
  for (std::size_t row = 0, most = rows(); row < most && !lines.empty(); ++row) {
    const std::string_view line = lines.substr(0, lines.find('\n'));
    drawn.append(row == 0 ? "" : "\n").append("\033[K").append(line);
    lines.remove_prefix(std::min(line.size() + 1, lines.size()));
  }
  std::cout << drawn << "\033[J" << std::flush;
}

bool full_screen::wait(std::chrono::milliseconds span) const {
  pollfd keys{input_, POLLIN, 0};
  if (::poll(&keys, 1, static_cast<int>(span.count())) <= 0)
    return true;
  char key = 0;
  return ::read(input_, &key, 1) == 1 && key != 'q' && key != 'Q';
}

} // namespace keyward
