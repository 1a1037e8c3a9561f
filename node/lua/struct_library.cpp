// `struct`, which packs values into bytes by a format such as `>I2c0`.
#include "node/lua/libraries.hpp"
#include "node/lua/numbers.hpp"

#include <algorithm>
#include <climits>

namespace keyward::lua {

namespace {

struct struct_field {
  enum class kind : std::uint8_t { integer, natural, real, padding, letters, terminated };

  kind is;
  /// Zero for `c0` and `s`, whose sizes depend on the data.
  std::size_t size;
};

class struct_format {
public:
  /// The format is the first argument.
  explicit struct_format(lua_State* state) : state_{state}, rest_{luaL_checkstring(state, 1)} {
    charge(state, 2 * rest_.size());
  }

  [[nodiscard]] std::optional<struct_field> next() {
    using enum struct_field::kind;
    while (!rest_.empty()) {
      const char option = rest_.front();
      rest_.remove_prefix(1);
      switch (option) {
        case 'b': return struct_field{integer, 1};
        case 'B': return struct_field{natural, 1};
        case 'h': return struct_field{integer, 2};
        case 'H': return struct_field{natural, 2};
        case 'l': return struct_field{integer, 8};
        case 'L':
        case 'T': return struct_field{natural, 8};
        case 'i': return struct_field{integer, take_integer_size()};
        case 'I': return struct_field{natural, take_integer_size()};
        case 'f': return struct_field{real, 4};
        case 'd': return struct_field{real, 8};
        case 'x': return struct_field{padding, 1};
        case 'c': return struct_field{letters, take_number(1)};
        case 's': return struct_field{terminated, 0};
        case '<': order_ = std::endian::little; break;
        case '>': order_ = std::endian::big; break;
        case '!': take_alignment(); break;
        case ' ': break;
        default:
          luaL_argerror(state_, 1, lua_pushfstring(state_, "invalid format option '%c'", option));
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] std::endian order() const { return order_; }

  /// The bytes to skip before a field that would start at `offset`.
  [[nodiscard]] std::size_t gap_before(const struct_field& field, std::size_t offset) const {
    if (field.size == 0 || field.is == struct_field::kind::letters)
      return 0;
    const std::size_t unit = std::min(field.size, alignment_);
    return (unit - (offset & (unit - 1))) & (unit - 1);
  }

private:
  std::size_t take_number(std::size_t otherwise) {
    unsigned number = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), number);
    if (error == std::errc::invalid_argument)
      return otherwise;
    if (error != std::errc{} || number > INT_MAX)
      raise_error(state_, "integral size overflow");
    rest_.remove_prefix(static_cast<std::size_t>(end - rest_.data()));
    return number;
  }

  std::size_t take_integer_size() {
    constexpr int max_size = 32;
    const std::size_t size = take_number(4);
    if (size > max_size)
      raise_error(state_, "integral size %d is larger than limit of %d", static_cast<int>(size),
                  max_size);
    return size;
  }

  void take_alignment() {
    alignment_ = take_number(8);
    if (!std::has_single_bit(alignment_))
      raise_error(state_, "alignment %d is not a power of 2", static_cast<int>(alignment_));
  }

  lua_State* state_;
  std::string_view rest_;
  std::endian order_ = std::endian::little;
  std::size_t alignment_ = 1;
};

std::uint64_t bits_to_pack(double number) {
  return number >= 0 && number < 0x1p64 ? static_cast<std::uint64_t>(number)
                                        : static_cast<std::uint64_t>(to_integer(number));
}

int struct_pack(lua_State* state) {
  struct_format format{state};
  text_buffer out{state};
  int argument = 1;
  while (const auto field = format.next()) {
    out.append('\0', format.gap_before(*field, out.view().size()));
    switch (field->is) {
      using enum struct_field::kind;
      case integer:
      case natural:
        append_bits(out, bits_to_pack(luaL_checknumber(state, ++argument)), field->size,
                    format.order());
        break;
      case real:
        append_float(out, luaL_checknumber(state, ++argument), field->size, format.order());
        break;
      case padding: out.append('\0'); break;
      case letters:
      case terminated: {
        const std::string_view text = text_argument(state, ++argument);
        luaL_argcheck(state, text.size() >= field->size, argument, "string too short");
        out.append(field->size == 0 ? text : text.substr(0, field->size));
        out.append('\0', field->is == terminated ? 1 : 0);
      }
    }
  }
  out.push();
  return 1;
}

/// Pops the number that was unpacked last, which is the size of a `c0`.
std::size_t pop_unpacked_size(lua_State* state, int arguments) {
  if (lua_gettop(state) == arguments || lua_isnumber(state, -1) == 0)
    raise_error(state, "format 'c0' needs a previous size");
  const auto size = static_cast<std::size_t>(to_integer(lua_tonumber(state, -1)));
  lua_pop(state, 1);
  return size;
}

int struct_unpack(lua_State* state) {
  using enum struct_field::kind;
  struct_format format{state};
  const std::string_view data = text_argument(state, 2);
  const lua_Integer position = luaL_optinteger(state, 3, 1);
  luaL_argcheck(state, position > 0, 3, "offset must be 1 or greater");
  const int arguments = lua_gettop(state);
  auto offset = static_cast<std::size_t>(position - 1);
  while (const auto field = format.next()) {
    luaL_checkstack(state, 2, "too many results");
    offset += format.gap_before(*field, offset);
    std::size_t size = field->size;
    if (field->is == letters && size == 0)
      size = pop_unpacked_size(state, arguments);
    luaL_argcheck(state, offset <= data.size() && size <= data.size() - offset, 2,
                  "data string too short");
    if (field->is == terminated) {
      size = data.substr(offset).find('\0');
      if (size == std::string_view::npos) {
        charge(state, steps_to_copy(data.size() - offset));
        raise_error(state, "unfinished string in data");
      }
    }
    const std::string_view bytes = data.substr(offset, size);
    offset += size + (field->is == terminated ? 1 : 0);
    charge(state, 2 + steps_to_copy(size));
    switch (field->is) {
      case integer:
        lua_pushnumber(state,
                       size == 0 ? 0 : static_cast<double>(read_signed(bytes, format.order())));
        break;
      case natural:
        lua_pushnumber(state, static_cast<double>(read_bits(bytes, format.order())));
        break;
      case real: lua_pushnumber(state, read_float(bytes, format.order())); break;
      case padding: break;
      case letters:
      case terminated: push_text(state, bytes);
    }
  }
  lua_pushnumber(state, static_cast<double>(offset + 1));
  return lua_gettop(state) - arguments;
}

int struct_size(lua_State* state) {
  struct_format format{state};
  std::size_t size = 0;
  while (const auto field = format.next()) {
    luaL_argcheck(state, field->is != struct_field::kind::terminated, 1,
                  "option 's' has no fixed size");
    luaL_argcheck(state, field->is != struct_field::kind::letters || field->size > 0, 1,
                  "option 'c0' has no fixed size");
    size += format.gap_before(*field, size) + field->size;
  }
  lua_pushnumber(state, static_cast<double>(size));
  return 1;
}

} // namespace

void open_struct(lua_State* state) {
  lua_newtable(state);
  set_functions(state, {{"pack", struct_pack}, {"size", struct_size}, {"unpack", struct_unpack}});
}

} // namespace keyward::lua
