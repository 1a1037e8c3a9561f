#include "node/program/cli/line_editor.hpp"

#include "messages/text/words.hpp"

#include <histedit.h>

#include <clocale>
#include <csignal>
#include <cstdlib>
#include <iostream>

namespace keyward {
namespace {

constexpr int history_lines = 1000;

const char* prompt(EditLine* /*editor*/) {
  return "keyward> ";
}

/// While one lives, Ctrl-C interrupts a read and does not end the program.
class interruptible {
public:
  interruptible() {
    struct sigaction quiet {};
    quiet.sa_handler = [](int /*signal*/) {};
    ::sigaction(SIGINT, &quiet, &before_);
  }
  ~interruptible() { ::sigaction(SIGINT, &before_, nullptr); }
  interruptible(const interruptible&) = delete;
  interruptible& operator=(const interruptible&) = delete;

private:
  struct sigaction before_ {};
};

// NOLINTBEGIN(concurrency-mt-unsafe): nothing else in the program touches either.
std::filesystem::path history_path() {
  const char* const home = std::getenv("HOME");
  return home == nullptr ? std::filesystem::path{}
                         : std::filesystem::path{home} / ".keyward_history";
}

EditLine* start_editor() {
  // Notation is UTF-8 whatever the locale, and libedit drops what the locale cannot spell.
  static_cast<void>(std::setlocale(LC_CTYPE, "C.UTF-8"));
  return el_init("keyward", stdin, stdout, stderr);
}
// NOLINTEND(concurrency-mt-unsafe)

} // namespace

line_editor::line_editor()
    : history_file_{history_path()}, history_{history_init(), history_end},
      editor_{start_editor(), el_end} {
  if (!history_ || !editor_)
    throw std::bad_alloc{};
  HistEvent event{};
  ::history(history_.get(), &event, H_SETSIZE, history_lines);
  ::history(history_.get(), &event, H_SETUNIQUE, 1);
  ::history(history_.get(), &event, H_LOAD, history_file_.c_str());
  el_set(editor_.get(), EL_EDITOR, "emacs");
  el_set(editor_.get(), EL_PROMPT, prompt);
  el_set(editor_.get(), EL_HIST, ::history, history_.get());
  el_set(editor_.get(), EL_BIND, "^R", "em-inc-search-prev", nullptr);
  el_set(editor_.get(), EL_BIND, "^W", "ed-delete-prev-word", nullptr);
  el_set(editor_.get(), EL_BIND, "\\e[3~", "ed-delete-next-char", nullptr);
  el_source(editor_.get(), nullptr);
}

std::optional<std::string> line_editor::next() {
  const interruptible guard;
  int size = 0;
  const char* const typed = el_gets(editor_.get(), &size);
  if (typed == nullptr) {
    const bool interrupted = size < 0 && errno == EINTR;
    std::cout << '\n';
    return interrupted ? std::optional<std::string>{""} : std::nullopt;
  }
  const std::string_view words = trim(typed);
  if (words == "exit" || words == "quit")
    return std::nullopt;
  if (!words.empty())
    remember(std::string{words});
  return std::string{typed, words.empty() ? typed : words.data() + words.size()};
}

// Saved line by line, so that nothing is lost when the terminal closes. History is a convenience,
// so a file that cannot be written is no error.
void line_editor::remember(const std::string& line) {
  HistEvent event{};
  ::history(history_.get(), &event, H_ENTER, line.c_str());
  ::history(history_.get(), &event, H_SAVE, history_file_.c_str());
}

} // namespace keyward
