#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>

struct editline;
struct history;

namespace keyward {

/// Reads lines from a terminal, with editing, and with history that is kept in
/// `~/.keyward_history`. Ctrl-C abandons the line being typed.
class line_editor {
public:
  line_editor();

  /// Nothing at Ctrl-D, `exit` or `quit`.
  [[nodiscard]] std::optional<std::string> next();

  /// Each line stands alone.
  [[nodiscard]] static std::size_t line_number() noexcept { return 1; }

private:
  void remember(const std::string& line);

  std::filesystem::path history_file_;
  std::unique_ptr<struct history, void (*)(struct history*)> history_;
  std::unique_ptr<editline, void (*)(editline*)> editor_;
};

} // namespace keyward
