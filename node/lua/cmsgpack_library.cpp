// `cmsgpack`, which reads and writes MessagePack.
#include "node/lua/libraries.hpp"
#include "node/lua/numbers.hpp"

namespace keyward::lua {

namespace {

/// The first byte of a value. A `short_` one has a small size in its low bits. Where there are
/// several widths this is the narrowest, and each next byte stands for twice the width.
namespace msgpack_tag {
constexpr unsigned short_map = 0x80, short_array = 0x90, short_string = 0xa0;
constexpr unsigned nil = 0xc0, no = 0xc2, yes = 0xc3, binary8 = 0xc4, float32 = 0xca;
constexpr unsigned natural8 = 0xcc, integer8 = 0xd0, string8 = 0xd9, array16 = 0xdc, map16 = 0xde;
constexpr unsigned short_negative = 0xe0;
} // namespace msgpack_tag

class msgpack_encoder {
public:
  msgpack_encoder(lua_State* state, text_buffer& out) : state_{state}, out_{out} {}

  /// Pops the value.
  void write_top(int depth) {
    charge(state_, 3);
    switch (lua_type(state_, -1)) {
      case LUA_TSTRING: string(text_at(state_, -1)); break;
      case LUA_TNUMBER: number(lua_tonumber(state_, -1)); break;
      case LUA_TBOOLEAN:
        tag(lua_toboolean(state_, -1) != 0 ? msgpack_tag::yes : msgpack_tag::no);
        break;
      case LUA_TTABLE: table(lua_gettop(state_), depth + 1); break;
      default: tag(msgpack_tag::nil);
    }
    lua_pop(state_, 1);
  }

private:
  /// As in Redis, a deeper table is written as nil.
  static constexpr int max_depth = 16;

  void tag(std::uint64_t byte) { out_.append(static_cast<char>(byte)); }

  /// Writes `bits` in the least width, from `width` up, that would hold `magnitude`.
  void sized(unsigned first_tag, std::size_t width, std::uint64_t bits, std::uint64_t magnitude) {
    for (; width < 8 && magnitude >> (8 * width) != 0; width *= 2)
      ++first_tag;
    tag(first_tag);
    append_bits(out_, bits, width, std::endian::big);
  }

  void string(std::string_view text) {
    if (text.size() < 32)
      tag(msgpack_tag::short_string | text.size());
    else
      sized(msgpack_tag::string8, 1, text.size(), text.size());
    out_.append(text);
  }

  void number(double number) {
    if (!is_integer(number)) {
      const bool is_float = static_cast<float>(number) == number;
      tag(msgpack_tag::float32 + (is_float ? 0 : 1));
      return append_float(out_, number, is_float ? 4 : 8, std::endian::big);
    }
    const auto bits = static_cast<std::uint64_t>(to_integer(number));
    if (number >= -32 && number < 128)
      tag(bits);
    else if (number > 0)
      sized(msgpack_tag::natural8, 1, bits, bits);
    else
      sized(msgpack_tag::integer8, 1, bits, ~bits << 1U);
  }

  /// Whether its keys are 1 to `size`.
  bool is_sequence(int table, std::size_t size) {
    bool present = true;
    for (std::size_t index = 1; present && index <= size; ++index) {
      lua_rawgeti(state_, table, static_cast<int>(index));
      present = !lua_isnil(state_, -1);
      lua_pop(state_, 1);
    }
    return present;
  }

  void table(int table, int depth) {
    if (depth > max_depth)
      return tag(msgpack_tag::nil);
    luaL_checkstack(state_, 4, "in function cmsgpack.pack");
    const std::size_t size = count_entries(state_, table);
    const bool is_array = is_sequence(table, size);
    if (size < 16)
      tag((is_array ? msgpack_tag::short_array : msgpack_tag::short_map) | size);
    else
      sized(is_array ? msgpack_tag::array16 : msgpack_tag::map16, 2, size, size);
    if (is_array) {
      for (std::size_t index = 1; index <= size; ++index) {
        lua_rawgeti(state_, table, static_cast<int>(index));
        write_top(depth);
      }
      return;
    }
    for (lua_pushnil(state_); lua_next(state_, table) != 0;) {
      lua_pushvalue(state_, -2);
      write_top(depth);
      write_top(depth);
    }
  }

  lua_State* state_;
  text_buffer& out_;
};

class msgpack_decoder {
public:
  msgpack_decoder(lua_State* state, std::string_view bytes) : state_{state}, rest_{bytes} {}

  [[nodiscard]] std::size_t bytes_left() const { return rest_.size(); }

  void push_next(int depth) {
    using namespace msgpack_tag;
    if (depth > max_depth || lua_checkstack(state_, 3) == 0)
      raise_error(state_, "Too many values, or values nested too deeply, in input.");
    charge(state_, steps_to_allocate);
    const unsigned tag = static_cast<unsigned char>(take(1)[0]);
    const auto is_among = [tag](unsigned first, unsigned count) { return tag - first < count; };
    const auto take_field = [&](unsigned first, std::size_t width) {
      return take(width << (tag - first));
    };
    const auto take_natural = [&](unsigned first, std::size_t width) {
      return read_bits(take_field(first, width), std::endian::big);
    };
    if (tag < short_map || tag >= short_negative)
      lua_pushinteger(state_, static_cast<std::int8_t>(tag));
    else if (tag < short_array)
      push_map(tag - short_map, depth);
    else if (tag < short_string)
      push_array(tag - short_array, depth);
    else if (tag < nil)
      push_text(state_, take(tag - short_string));
    else if (tag == nil)
      lua_pushnil(state_);
    else if (tag == no || tag == yes)
      lua_pushboolean(state_, tag == yes ? 1 : 0);
    else if (is_among(binary8, 3))
      push_text(state_, take(take_natural(binary8, 1)));
    else if (is_among(string8, 3))
      push_text(state_, take(take_natural(string8, 1)));
    else if (is_among(float32, 2))
      lua_pushnumber(state_, read_float(take_field(float32, 4), std::endian::big));
    else if (is_among(natural8, 4))
      lua_pushnumber(state_, static_cast<double>(take_natural(natural8, 1)));
    else if (is_among(integer8, 4))
      lua_pushinteger(state_, read_signed(take_field(integer8, 1), std::endian::big));
    else if (is_among(array16, 2))
      push_array(take_natural(array16, 2), depth);
    else if (is_among(map16, 2))
      push_map(take_natural(map16, 2), depth);
    else
      raise_error(state_, "Bad data format in input.");
  }

private:
  /// Each level takes a frame of the C stack.
  static constexpr int max_depth = 1000;

  std::string_view take(std::size_t bytes) {
    if (bytes > rest_.size())
      raise_error(state_, "Missing bytes in input.");
    charge(state_, steps_to_copy(bytes));
    const std::string_view taken = rest_.substr(0, bytes);
    rest_.remove_prefix(bytes);
    return taken;
  }

  void push_array(std::size_t size, int depth) {
    lua_newtable(state_);
    for (std::size_t index = 1; index <= size; ++index) {
      push_next(depth + 1);
      lua_rawseti(state_, -2, static_cast<int>(index));
    }
  }

  void push_map(std::size_t size, int depth) {
    lua_newtable(state_);
    for (; size > 0; --size) {
      push_next(depth + 1);
      push_next(depth + 1);
      lua_rawset(state_, -3);
    }
  }

  lua_State* state_;
  std::string_view rest_;
};

int cmsgpack_pack(lua_State* state) {
  const int count = lua_gettop(state);
  if (count == 0)
    luaL_argerror(state, 0, "MessagePack pack needs input.");
  text_buffer out{state};
  for (int index = 1; index <= count; ++index) {
    lua_pushvalue(state, index);
    msgpack_encoder{state, out}.write_top(0);
  }
  out.push();
  return 1;
}

/// Returns at most `limit` values from `offset` on, after the offset of the next or -1. If both are
/// zero, returns every value and no offset.
int unpack_msgpack(lua_State* state, lua_Integer limit, lua_Integer offset) {
  const std::string_view bytes = text_argument(state, 1);
  if (offset < 0 || limit < 0)
    raise_error(state, "Invalid request to unpack with offset of %d and limit of %d.",
                static_cast<int>(offset), static_cast<int>(limit));
  if (static_cast<std::size_t>(offset) > bytes.size())
    raise_error(state, "Start offset %d greater than input length %d.", static_cast<int>(offset),
                static_cast<int>(bytes.size()));
  lua_settop(state, 1);
  const bool wants_all = limit == 0 && offset == 0;
  msgpack_decoder decoder{state, bytes.substr(static_cast<std::size_t>(offset))};
  while (decoder.bytes_left() > 0 && (wants_all || lua_gettop(state) <= limit))
    decoder.push_next(0);
  if (!wants_all) {
    const std::size_t left = decoder.bytes_left();
    lua_pushinteger(state, left == 0 ? -1 : static_cast<lua_Integer>(bytes.size() - left));
    lua_insert(state, 2);
  }
  return lua_gettop(state) - 1;
}

int cmsgpack_unpack(lua_State* state) {
  return unpack_msgpack(state, 0, 0);
}

int cmsgpack_unpack_one(lua_State* state) {
  return unpack_msgpack(state, 1, luaL_optinteger(state, 2, 0));
}

int cmsgpack_unpack_limit(lua_State* state) {
  const lua_Integer limit = luaL_checkinteger(state, 2);
  return unpack_msgpack(state, limit, luaL_optinteger(state, 3, 0));
}

} // namespace

void open_cmsgpack(lua_State* state) {
  lua_newtable(state);
  set_functions(state, {{"pack", cmsgpack_pack},
                        {"unpack", cmsgpack_unpack},
                        {"unpack_limit", cmsgpack_unpack_limit},
                        {"unpack_one", cmsgpack_unpack_one}});
}

} // namespace keyward::lua
