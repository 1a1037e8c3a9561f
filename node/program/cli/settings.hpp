#pragma once

#include <keyward/node.hpp>

#include <map>
#include <set>
#include <span>

namespace keyward {

/// All that `keyward serve` can be told.
struct settings {
  node_options node;
  std::string log_level;
  /// The files that the secrets in `node` were read from, by the setting's name.
  std::map<std::string_view, std::string> secret_files;
  std::string users_file;
  /// Those of these files that are pipes, which cannot be read again.
  std::set<std::string> read_once;
  /// For the log.
  std::vector<std::string> warnings;
};

struct setting {
  /// As in the TOML file: `max_bytes` is `--max-bytes` and `KEYWARD_MAX_BYTES`.
  std::string_view name;
  /// Empty for a switch, whose flag takes no value.
  std::string_view placeholder;
  std::string_view fallback;
  std::string_view help;
  /// Throws `errc::invalid_input` for text that is no value of this setting.
  void (*apply)(settings& to, std::string_view text);

  [[nodiscard]] std::string flag() const;
  [[nodiscard]] std::string variable() const;
};

[[nodiscard]] std::span<const setting> all_settings();

/// A settings file that gives the same settings, but for secrets that came from the environment.
[[nodiscard]] std::string to_toml(const settings& chosen);

struct setting_sources {
  /// A TOML file; if empty, the one that `KEYWARD_CONFIG` names, if any.
  std::filesystem::path file{};
  std::map<std::string, std::string, std::less<>> environment{};
  /// By the setting's name.
  std::map<std::string, std::string, std::less<>> flags{};
};

/// A flag beats the environment, which beats the file. Throws `errc::invalid_input`, with the place
/// of the mistake, for an unknown setting or a bad value in any of them.
[[nodiscard]] settings load_settings(const setting_sources& sources);

/// The same settings with what their secrets' files and their users file now hold, and only the
/// warnings about those. Throws `errc::invalid_input` if one cannot be used.
[[nodiscard]] settings with_secrets_read_again(settings chosen);

} // namespace keyward
