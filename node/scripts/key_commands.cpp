#include "node/scripts/key_commands.hpp"

#include "messages/text/words.hpp"

#include <algorithm>
#include <set>

namespace keyward {
namespace {

/// A longer one is not worth the time.
constexpr std::size_t max_examined_bytes = std::size_t{16} << 10U;

bool is_name_letter(char tested) noexcept {
  return tested == '_' || (tested >= '0' && tested <= '9') || (tested >= 'a' && tested <= 'z') ||
         (tested >= 'A' && tested <= 'Z');
}

/// Of the `[==[ ... ]==]` that `text` starts with, or 0.
std::size_t long_bracket_length(std::string_view text) {
  const std::size_t second = text.find_first_not_of('=', 1);
  if (!text.starts_with('[') || second == std::string_view::npos || text[second] != '[')
    return 0;
  const std::string closing = ']' + std::string(second - 1, '=') + ']';
  return std::min(text.find(closing, second), text.size()) + closing.size();
}

/// Of the token or comment that `text` starts with. A number may come as several tokens.
std::size_t token_length(std::string_view text) {
  if (text.starts_with("--")) {
    const std::size_t bracket = long_bracket_length(text.substr(2));
    return bracket > 0 ? 2 + bracket : text.find_first_of("\r\n");
  }
  if (text[0] == '"' || text[0] == '\'') {
    std::size_t end = 1;
    while (end < text.size() && text[end] != text[0])
      end += text[end] == '\\' ? 2U : 1U;
    return end + 1;
  }
  if (is_name_letter(text[0]))
    return static_cast<std::size_t>(std::ranges::find_if_not(text, is_name_letter) - text.begin());
  if (text[0] == '.')
    return text.find_first_not_of('.');
  return std::max<std::size_t>(1, long_bracket_length(text));
}

class script_text {
public:
  explicit script_text(std::string_view source) {
    if (source.starts_with("#!"))
      source.remove_prefix(std::min(source.find('\n'), source.size()));
    while (!source.empty()) {
      const std::string_view token = source.substr(0, token_length(source));
      source.remove_prefix(token.size());
      if (!token.starts_with("--") && static_cast<unsigned char>(token[0]) > ' ')
        tokens_.push_back(token);
    }
    for (std::size_t i = 0; i < tokens_.size(); ++i)
      if (const auto name = alias_declared_at(i)) {
        aliases_.insert(tokens_[*name]);
        harmless_.insert({*name, i});
      }
  }

  std::optional<std::vector<std::string>> commands() {
    std::set<std::string> found;
    for (std::size_t i = 0; i < tokens_.size(); ++i)
      if (!examine(i, found))
        return std::nullopt;
    return std::vector<std::string>{found.begin(), found.end()};
  }

private:
  /// Empty beyond either end.
  [[nodiscard]] std::string_view at(std::size_t place) const {
    return place < tokens_.size() ? tokens_[place] : std::string_view{};
  }

  [[nodiscard]] bool is_first_key(std::size_t place) const {
    return at(place) == "KEYS" && at(place + 1) == "[" && at(place + 2) == "1" &&
           at(place + 3) == "]";
  }

  /// Where the name is, if `place` has the `KEYS` of `local name, ... = KEYS[1], ...`.
  [[nodiscard]] std::optional<std::size_t> alias_declared_at(std::size_t place) const {
    const std::string_view next = at(place + 4);
    const bool ends_there = next.empty() || next == "," || next == ";" ||
                            (is_name_letter(next[0]) && next != "and" && next != "or");
    if (!is_first_key(place) || at(place - 1) != "=" || !ends_there)
      return std::nullopt;
    std::size_t name = place - 2;
    while (at(name - 1) == ",")
      name -= 2;
    return at(name - 1) == "local" ? std::optional{name} : std::nullopt;
  }

  /// Returns false if the token may lead to another key.
  bool examine(std::size_t place, std::set<std::string>& found) {
    static const std::set<std::string_view> ways_around{"_G", "getfenv", "setfenv", "load",
                                                        "loadstring"};
    const std::string_view token = at(place);
    if (ways_around.contains(token))
      return false;
    if (token == "redis" || token == "server") {
      const bool is_call = at(place + 2) == "call" || at(place + 2) == "pcall";
      return !aliases_.contains(token) && at(place + 1) == "." &&
             (!is_call || examine_call(place + 3, found));
    }
    if ((token != "KEYS" && !aliases_.contains(token)) || harmless_.contains(place))
      return true;
    // Beside these it is neither assigned nor declared, and its table goes nowhere.
    const std::size_t end = place + (is_first_key(place) ? 4 : 1);
    return at(place - 1) == "#" ||
           ((token != "KEYS" || end > place + 1) && (at(place - 1) == ".." || at(end) == ".."));
  }

  bool examine_call(std::size_t bracket, std::set<std::string>& found) {
    const std::string_view quoted = at(bracket + 1);
    if (at(bracket) != "(" || quoted.size() < 3 || (quoted[0] != '"' && quoted[0] != '\''))
      return false;
    const std::string name = to_lower(quoted.substr(1, quoted.size() - 2));
    if (at(bracket + 2) == ")")
      return name == "time";
    const std::size_t key = bracket + 3;
    const std::string_view next = at(key + (is_first_key(key) ? 4 : 1));
    if (at(bracket + 2) != "," || (!is_first_key(key) && !aliases_.contains(at(key))) ||
        (next != "," && next != ")"))
      return false;
    harmless_.insert(key);
    found.insert(next == "," ? name + '+' : name);
    return true;
  }

  std::vector<std::string_view> tokens_;
  /// The local variables that start as `KEYS[1]`.
  std::set<std::string_view> aliases_;
  /// The places where those, or `KEYS`, are known to be only read or so declared.
  std::set<std::size_t> harmless_;
};

} // namespace

std::optional<std::vector<std::string>> find_key_commands(std::string_view source) {
  return source.size() > max_examined_bytes ? std::nullopt : script_text{source}.commands();
}

} // namespace keyward
