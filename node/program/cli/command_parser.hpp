// CLI11 is slow to compile, so only main.cpp includes this.
#pragma once

#include "messages/text/words.hpp"
#include "node/program/common/exit_status.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/format.h>

#include <iostream>

namespace keyward {

/// Runs the command that the arguments name, or says what was probably meant.
class command_parser {
public:
  command_parser(const std::string& summary, const std::string& version, const std::string& footer)
      : app_{summary, "keyward"} {
    app_.set_version_flag("--version", version);
    app_.require_subcommand(0, 1);
    app_.get_formatter()->label("SUBCOMMAND", "COMMAND");
    app_.footer(footer);
  }

  CLI::App& add(const std::string& name, const std::string& summary, const std::string& details,
                std::function<exit_status()> action) {
    CLI::App* command = app_.add_subcommand(name, summary)->footer(details)->group("Commands");
    command->preparse_callback(
        [this, command](std::size_t /*words*/) { read_variables_only_for(command); });
    actions_[command] = std::move(action);
    return *command;
  }

  /// Suggests `ours` to whoever types a word that other tools have for it.
  void suggest(const std::string& ours, std::initializer_list<const char*> for_words) {
    for (const char* word : for_words)
      synonyms_.emplace(word, ours);
  }

  /// Throws `errc::invalid_input` for bad usage, and whatever the command throws.
  exit_status run(int argc, char** argv) {
    try {
      app_.parse(reversed_words(argc, argv));
    } catch (const CLI::Success& asked) {
      app_.exit(asked);
      return exit_status::done;
    } catch (const CLI::ParseError& cause) {
      throw error{errc::invalid_input, explain(cause)};
    }
    if (app_.get_subcommands().empty()) {
      std::cerr << app_.help();
      return exit_status::bad_input;
    }
    return actions_.at(app_.get_subcommands().front())();
  }

private:
  /// CLI11 would also read them for the other commands, which share this one's fields, and so let a
  /// variable overrule a flag.
  void read_variables_only_for(const CLI::App* chosen) {
    for (CLI::App* other :
         app_.get_subcommands([chosen](CLI::App* each) { return each != chosen; }))
      for (CLI::Option* option : other->get_options())
        option->envname("");
  }

  /// The arguments, last first as CLI11 takes them, with `help [COMMAND]` as `[COMMAND] --help`.
  static std::vector<std::string> reversed_words(int argc, char** argv) {
    std::vector<std::string> words{argv + 1, argv + argc};
    if (!words.empty() && words[0] == "help") {
      words.erase(words.begin());
      words.emplace_back("--help");
    }
    return {words.rbegin(), words.rend()};
  }

  /// The options of `command`, or with no command, what may come first.
  [[nodiscard]] std::vector<std::string> words_of(const CLI::App* command) const {
    std::vector<std::string> known;
    for (const CLI::Option* option : (command == nullptr ? app_ : *command).get_options())
      if (option->nonpositional())
        known.push_back(option->get_name());
    if (command == nullptr)
      for (const auto& [each, action] : actions_)
        known.push_back(each->get_name());
    return known;
  }

  [[nodiscard]] std::string explain(const CLI::ParseError& cause) const {
    const CLI::App* chosen = app_.get_subcommands().empty() ? nullptr : app_.get_subcommands()[0];
    const std::string help =
        fmt::format("; see `keyward {}--help`", chosen == nullptr ? "" : chosen->get_name() + " ");
    const std::vector<std::string> extra = app_.remaining(true);
    if (extra.empty())
      return cause.what() + help;

    const bool is_long_option = extra[0].starts_with("--");
    const std::string word = is_long_option ? extra[0].substr(0, extra[0].find('=')) : extra[0];
    const std::vector<std::string> known = words_of(chosen);
    if (chosen != nullptr && std::ranges::count(known, word) > 0)
      return quote(word) + " goes after the command" + help;

    std::string hint = did_you_mean(word, {known.begin(), known.end()});
    if (const auto meant = synonyms_.find(word);
        meant != synonyms_.end() && std::ranges::count(known, meant->second) > 0)
      hint = fmt::format("; did you mean {}?", quote(meant->second));
    if (hint.empty() && chosen != nullptr && word.starts_with('-') && !is_long_option)
      hint = "; if it is a key or a value, put -- before it";
    const char* what = word.starts_with('-') ? "unknown option"
                       : chosen == nullptr   ? "unknown command"
                                             : "unexpected argument";
    return fmt::format("{} {}{}", what, quote(word), hint.empty() ? help : hint);
  }

  CLI::App app_;
  std::map<const CLI::App*, std::function<exit_status()>> actions_;
  std::map<std::string, std::string> synonyms_;
};

/// An option or a positional argument for which empty text is not the same as none.
inline CLI::Option* add_optional(CLI::App& command, const std::string& name,
                                 const std::string& placeholder, std::optional<std::string>& into,
                                 const std::string& help) {
  const auto keep = [&into](const std::string& text) { into = text; };
  return command.add_option_function<std::string>(name, keep, help)->type_name(placeholder);
}

/// Whether the option was among the arguments, and did not merely come from the environment.
[[nodiscard]] inline bool was_typed(const CLI::App& command, const std::string& name) {
  return std::ranges::count(command.parse_order(), command.get_option(name)) > 0;
}

} // namespace keyward
