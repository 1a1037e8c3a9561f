#include "node/resp/resp_writer.hpp"

#include "messages/text/words.hpp"

#include <algorithm>
#include <array>

namespace keyward::resp {
namespace {

struct error_word {
  errc code;
  std::string_view word;
};

/// Any other code is `ERR`.
constexpr std::array<error_word, 13> error_words{{
    {errc::invalid_input, "ERR"},
    {errc::too_big, "TOOBIG"},
    {errc::no_quorum, "NOQUORUM"},
    {errc::loading, "LOADING"},
    {errc::overloaded, "OVERLOADED"},
    {errc::full, "FULL"},
    {errc::outcome_unknown, "UNKNOWN"},
    {errc::load_failed, "LOADFAILED"},
    {errc::storage_failure, "ERR storage:"},
    {errc::denied, "NOAUTH"},
    {errc::denied, "NOPERM"},
    {errc::no_quorum, "NOREPLICAS"},
    {errc::full, "OOM"},
}};

constexpr auto redis_words = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"-NOQUORUM ", "-NOREPLICAS "},
    {"-FULL ", "-OOM "},
});

} // namespace

void error_line(std::string& out, std::string_view text) {
  out += '-';
  // A line break in users' text would end the reply early, and the rest would pass for the next.
  for (const char letter : text)
    out += letter == '\r' || letter == '\n' ? ' ' : letter;
  out += "\r\n";
}

void error(std::string& out, errc code, std::string_view message) {
  const auto* found = std::ranges::find(error_words, code, &error_word::code);
  error_line(out, std::string{found == error_words.end() ? "ERR" : found->word}.append(" ").append(
                      message));
}

void use_redis_error_words(std::string& out, std::size_t start) {
  std::string reworded;
  std::size_t copied = start;
  for (std::size_t at = start; at < out.size();) {
    const std::size_t end = std::min(out.find("\r\n", at), out.size());
    const std::string_view line = std::string_view{out}.substr(at, end - at);
    for (const auto& [ours, theirs] : redis_words) {
      if (line.starts_with(ours)) {
        reworded.append(out, copied, at - copied).append(theirs);
        copied = at + ours.size();
      }
    }
    at = end + 2;
    // A value is not a line of the protocol, whatever it looks like.
    if (line.starts_with('$') || line.starts_with('='))
      if (const auto length = parse_integer<std::size_t>(line.substr(1)))
        at += *length + 2;
  }
  out.replace(start, copied - start, reworded);
}

keyward::error parse_error(std::string_view line) {
  error_word longest{errc::invalid_input, ""};
  for (const error_word& each : error_words)
    if (line.starts_with(std::string{each.word} + ' ') && each.word.size() > longest.word.size())
      longest = each;
  return {longest.code,
          std::string{line.substr(longest.word.empty() ? 0 : longest.word.size() + 1)}};
}

} // namespace keyward::resp
