#pragma once

#include <keyward/value.hpp>

namespace keyward {

/// Splits notation into its words, strings and numbers, and knows where in the text it is.
class scanner {
public:
  /// Errors count lines from `first_line`.
  explicit scanner(std::string_view text, std::size_t first_line = 1)
      : text_{text}, first_line_{first_line} {}

  /// Skips blanks and comments, and says where the next token starts.
  std::size_t next_offset();
  [[nodiscard]] bool at_end() { return next_offset() == text_.size(); }

  /// The first character of the next token; zero at the end.
  [[nodiscard]] char peek() { return at_end() ? '\0' : text_[offset_]; }

  /// Takes `token` if it comes next.
  bool accept(std::string_view token);
  void expect(std::string_view token);

  /// A run of letters, digits, `_` and `$`; empty if none comes next.
  std::string_view word();
  /// A string in the quotes that come next.
  std::string string();
  /// A number or a bigint.
  value number();

  /// Throws `expected ..., found ...` about the next token.
  [[noreturn]] void fail_expecting(std::string_view wanted);
  [[noreturn]] void fail(std::size_t offset, std::string_view cause,
                         errc code = errc::invalid_input) const;

private:
  void escape(std::string& into);
  char32_t code_unit(std::size_t escape_offset);
  void digits();
  bool accept_here(std::string_view any_of);

  std::string_view text_;
  std::size_t first_line_;
  std::size_t offset_ = 0;
};

} // namespace keyward
