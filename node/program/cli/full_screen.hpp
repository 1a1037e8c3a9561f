#pragma once

#include <chrono>
#include <string_view>

namespace keyward {

/// Has the terminal to itself, and gives it back as it was, also if a signal ends the program.
/// There can be one at a time.
class full_screen {
public:
  /// Whether standard input and output are a terminal that can be drawn on.
  [[nodiscard]] static bool is_possible();

  full_screen();
  ~full_screen();
  full_screen(const full_screen&) = delete;
  full_screen& operator=(const full_screen&) = delete;

  [[nodiscard]] std::size_t rows() const;

  /// Replaces what is shown. What does not fit is left out.
  void show(std::string_view lines) const;

  /// Returns false if the user quits meanwhile.
  [[nodiscard]] bool wait(std::chrono::milliseconds span) const;

private:
  int output_ = 1;
  int input_ = 0;
};

} // namespace keyward
