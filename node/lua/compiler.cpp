#include "node/lua/compiler.hpp"

#include "node/lua/meter.hpp"

namespace keyward::lua {

namespace {

struct source_pieces {
  std::string_view rest;
  bool started = false;
};

/// Some sources take quadratic time, so the compiler gets small pieces, and none after a failure.
const char* next_source_piece(lua_State* state, void* from, std::size_t* size) {
  constexpr std::size_t piece_bytes = 256;
  source_pieces& pieces = *static_cast<source_pieces*>(from);
  // Lua tells bytecode by its first byte.
  if (!pieces.started) {
    pieces.started = true;
    *size = 1;
    return " ";
  }
  const std::string_view piece = pieces.rest.substr(0, meter::of(state).audit() ? piece_bytes : 0);
  pieces.rest.remove_prefix(piece.size());
  *size = piece.size();
  return piece.data();
}

} // namespace

bool compile(lua_State* state, std::string_view source, const char* name) {
  source_pieces pieces{source};
  // The parser does not keep the name from being collected.
  lua_pushstring(state, name);
  const bool compiled = lua_load(state, next_source_piece, &pieces, name) == 0;
  lua_remove(state, -2);
  // Ends the script if its source was cut short.
  charge(state, 0);
  return compiled;
}

} // namespace keyward::lua
