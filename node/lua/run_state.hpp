// What the libraries keep while one script runs.
#pragma once

#include "node/lua/meter.hpp"

#include <string>
#include <vector>

namespace keyward::lua {

struct json_settings {
  /// No setting allows more, because each level takes a frame of the C stack.
  static constexpr int max_depth = 1000;

  enum class invalid_numbers : int { refused, allowed, as_null };

  int encode_max_depth = max_depth;
  int decode_max_depth = max_depth;
  int number_precision = 14;
  /// An array is too sparse if its last index is past `sparse_safe`, and past `sparse_ratio` times
  /// its number of elements. It is then an error, or an object if `sparse_as_object`.
  int sparse_ratio = 2;
  int sparse_safe = 10;
  bool sparse_as_object = false;
  invalid_numbers encode_invalid_numbers = invalid_numbers::refused;
  bool decode_invalid_numbers = true;
  /// Has no effect.
  bool keep_buffer = true;
};

/// Includes all that a script can change besides its own values. Each run starts with new ones.
struct run_settings {
  /// Names the script in its errors.
  std::string_view digest{};
  /// In which the script sees the replies to its commands.
  resp::protocol protocol = resp::protocol::resp2;
  std::uint64_t random_state = 0;
  json_settings json{};
};

/// The allocator's argument, which every coroutine of a Lua state shares.
struct run_state : meter {
  [[nodiscard]] static run_state& of(lua_State* state) {
    return static_cast<run_state&>(meter::of(state));
  }

  run_settings settings;
  /// Kept from one command to the next, to save allocating them.
  std::vector<std::string_view> command_words;
  std::string command_reply;
};

} // namespace keyward::lua
