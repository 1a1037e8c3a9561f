// Appends pieces of the Redis protocol to a buffer.
#pragma once

#include <keyward/error.hpp>

#include <initializer_list>
#include <string>
#include <string_view>

namespace keyward::resp {

inline void header(std::string& out, char type, std::size_t number) {
  out += type;
  out += std::to_string(number);
  out += "\r\n";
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

inline void integer(std::string& out, std::size_t number) {
  header(out, ':', number);
}

inline void null(std::string& out) {
  out += "$-1\r\n";
}

inline void ok(std::string& out) {
  out += "+OK\r\n";
}

/// The code's word, and then the message on the same line.
void error(std::string& out, errc code, std::string_view message);

/// The inverse, from the line after its `-`.
[[nodiscard]] keyward::error parse_error(std::string_view line);

} // namespace keyward::resp
