// A fuzz target takes any bytes. It returns if the parsers refuse them with an `error`, or accept
// them and keep their promises. Whatever it throws is a finding.
#pragma once

#include <keyward/error.hpp>

#include <array>
#include <optional>
#include <string_view>
#include <type_traits>

namespace keyward::fuzz {

/// One value; or two on a line each, which are compared and matched with one another.
void notation(std::string_view input);
/// A stream of commands, a stream of replies, and a line of glob before a line of text.
void resp(std::string_view input);
/// The first byte picks the type of the rest.
void peer_messages(std::string_view input);
/// The first byte picks the type of the rest.
void stored_records(std::string_view input);
/// Changes to the blocks of a journal.
void journal(std::string_view input);
/// A dump, or JSON Lines.
void backups(std::string_view input);

struct target {
  /// Also that of its folder in corpus/.
  std::string_view name;
  void (*run)(std::string_view input);
};

inline constexpr std::array<target, 6> targets{{{"notation", notation},
                                                {"resp", resp},
                                                {"peer_messages", peer_messages},
                                                {"stored_records", stored_records},
                                                {"journal", journal},
                                                {"backups", backups}}};

inline void require(bool holds, const char* promise) {
  if (!holds)
    throw std::logic_error{std::string{"it is not so that "} + promise};
}

/// What `parse` yields, or nothing if it refuses.
template <class Parse>
[[nodiscard]] std::optional<std::invoke_result_t<Parse>> unless_refused(Parse parse) try {
  return parse();
} catch (const error&) {
  return std::nullopt;
}

/// Takes one line off the front of `text`.
inline std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

} // namespace keyward::fuzz
