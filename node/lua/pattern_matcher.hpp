// Lua 5.1's patterns. Lua's own matcher cannot be interrupted, and recurses without a bound.
#pragma once

#include "node/lua/meter.hpp"

#include <array>
#include <optional>

namespace keyward::lua {

/// Charges for its work, and raises an error for a pattern that is malformed or too complex.
class pattern_matcher {
public:
  /// A `^` at the start of `pattern` is an ordinary character here.
  pattern_matcher(lua_State* state, std::string_view subject, std::string_view pattern);

  /// Where the match that begins at `start` ends.
  [[nodiscard]] std::optional<std::size_t> match_at(std::size_t start);

  // These are about the last match.
  [[nodiscard]] std::size_t capture_count() const noexcept { return capture_count_; }
  /// The whole match stands for the first capture of a pattern that has none.
  void push_capture(std::size_t number) const;
  /// Pushes every capture, or else the whole match, and returns how many.
  [[nodiscard]] int push_captures() const;

private:
  /// Each repetition, option and capture in a pattern takes a level or two.
  static constexpr int max_depth = 1000;

  struct capture {
    enum class kind : std::uint8_t { open, text, position };
    kind is;
    std::size_t start;
    std::size_t end;
  };

  /// `at` is in the subject, and `item` in the pattern.
  using end_of_match = std::optional<std::size_t>;
  end_of_match match(std::size_t at, std::size_t item, int depth);
  end_of_match match_repeated(std::size_t at, std::size_t item, std::size_t item_end, int depth);
  end_of_match open_capture(std::size_t at, std::size_t item, int depth);
  end_of_match close_capture(std::size_t at, std::size_t item, int depth);
  end_of_match match_balanced(std::size_t at, std::size_t item);
  end_of_match match_earlier_capture(std::size_t at, char digit);

  [[nodiscard]] bool is_frontier(std::size_t at, std::string_view set) const;
  [[nodiscard]] bool accepts(std::size_t at, std::size_t item, std::size_t item_end) const;
  [[nodiscard]] std::size_t end_of_class(std::size_t item) const;
  [[nodiscard]] char pattern_at(std::size_t item) const {
    return item < pattern_.size() ? pattern_[item] : '\0';
  }

  lua_State* state_;
  meter& meter_;
  std::string_view subject_;
  std::string_view pattern_;
  std::string_view matched_;
  std::array<capture, LUA_MAXCAPTURES> captures_;
  std::size_t capture_count_ = 0;
};

} // namespace keyward::lua
