#pragma once

#include "tests/support/scratch.hpp"

#include <sys/types.h>

#include <optional>

namespace keyward::test {

inline const std::string keyward_program = KEYWARD_BUILD_DIR "/keyward";

struct launch {
  /// The program, then its arguments.
  std::vector<std::string> words;
  /// The file or terminal for standard input.
  std::string input = "/dev/null";
  /// `NAME=value`. The child gets only these, PATH and the sanitizers' options.
  std::vector<std::string> environment{};
  /// Whether the output goes to `input` too, and not to a file.
  bool on_terminal = false;
};

/// A child process. It is killed with this object, or if the test itself dies.
class process {
public:
  explicit process(const launch& how);
  ~process();
  process(const process&) = delete;
  process& operator=(const process&) = delete;

  void signal(int number) const;

  /// Sets the soft limit on a resource such as `RLIMIT_NOFILE`, or with no `limit` lifts it.
  void limit(int resource, std::optional<std::uint64_t> limit) const;

  /// The memory that is its own, and not a file's.
  [[nodiscard]] std::size_t anonymous_bytes() const;
  [[nodiscard]] std::size_t open_descriptors() const;

  /// The exit status, or 128 plus the number of the signal that ended it.
  int wait();

  [[nodiscard]] std::string out() const { return read_file(files_ / "out"); }
  [[nodiscard]] std::string err() const { return read_file(files_ / "err"); }

private:
  scratch_directory files_;
  pid_t pid_;
  std::optional<int> status_;
};

struct finished {
  int status = 0;
  std::string out{};
  std::string err{};

  friend bool operator==(const finished&, const finished&) = default;
};

std::ostream& operator<<(std::ostream& out, const finished& result);

[[nodiscard]] finished run(const launch& how);
[[nodiscard]] std::vector<finished> run_together(const std::vector<launch>& all);
[[nodiscard]] finished run_keyward(std::vector<std::string> arguments, std::string_view input = {});

} // namespace keyward::test
