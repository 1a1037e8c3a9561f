// Appends pieces of the Redis protocol to a buffer.
#pragma once

#include <keyward/error.hpp>

#include <array>
#include <charconv>
#include <concepts>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

namespace keyward::resp {

enum class protocol : std::uint8_t { resp2 = 2, resp3 = 3 };

void header(std::string& out, char type, std::integral auto number) {
  std::array<char, 24> line{type};
  char* end = std::to_chars(line.data() + 1, line.data() + line.size() - 2, number).ptr;
  *end++ = '\r';
  *end++ = '\n';
  out.append(line.data(), static_cast<std::size_t>(end - line.data()));
}

inline void bulk(std::string& out, std::string_view content) {
  header(out, '$', content.size());
  out += content;
  out += "\r\n";
}

template <class Items = std::initializer_list<std::string_view>>
void array(std::string& out, const Items& items) {
  header(out, '*', std::size(items));
  for (const auto& item : items)
    bulk(out, item);
}

/// A command under `KW.TAG`.
inline void tagged_command(std::string& out, std::uint64_t tag,
                           std::span<const std::string> words) {
  header(out, '*', words.size() + 2);
  bulk(out, "KW.TAG");
  bulk(out, std::to_string(tag));
  for (const std::string& word : words)
    bulk(out, word);
}

void integer(std::string& out, std::integral auto number) {
  header(out, ':', number);
}

inline void null(std::string& out, protocol in) {
  out += in == protocol::resp3 ? "_\r\n" : "$-1\r\n";
}

inline void null_array(std::string& out, protocol in) {
  out += in == protocol::resp3 ? "_\r\n" : "*-1\r\n";
}

/// `word` is keyward's own, and has no line break.
inline void simple(std::string& out, std::string_view word) {
  out.append("+").append(word).append("\r\n");
}

inline void ok(std::string& out) {
  out += "+OK\r\n";
}

inline void map_header(std::string& out, std::size_t pairs, protocol in) {
  header(out, in == protocol::resp3 ? '%' : '*', in == protocol::resp3 ? pairs : 2 * pairs);
}

/// Text that is meant to be shown as it is.
inline void verbatim(std::string& out, std::string_view text, protocol in) {
  if (in == protocol::resp2)
    return bulk(out, text);
  header(out, '=', text.size() + 4);
  out.append("txt:").append(text).append("\r\n");
}

/// `text` starts with the error's word.
void error_line(std::string& out, std::string_view text);

/// The code's word, and then the message on the same line.
void error(std::string& out, errc code, std::string_view message);

/// The inverse, from the line after its `-`.
[[nodiscard]] keyward::error parse_error(std::string_view line);

/// Gives the errors in the replies from `start` on the words that Redis has for them, if any.
void use_redis_error_words(std::string& out, std::size_t start);

} // namespace keyward::resp
