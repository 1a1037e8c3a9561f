// One instruction can join, compare or parse megabytes without allocating, and Lua's interface does
// not tell a hook which instruction is next. So this file, and no other, reads the library's
// private structs. Lua 5.1 had its last release in 2012, so they do not change.
#include "node/lua/instruction_costs.hpp"

#include "node/lua/meter.hpp"

#include <algorithm>

namespace keyward::lua {

namespace {

static_assert(LUA_VERSION_NUM == 501, "the structs below are those of Lua 5.1");

/// Each of these has the first fields of a struct of Lua's.
namespace vm {

struct string {
  const void* next;
  std::uint8_t type, marked, reserved;
  unsigned hash;
  std::size_t size;
};

struct value {
  union {
    const void* object;
    lua_Number number;
  };
  int type;
};

struct prototype {
  const void* next;
  std::uint8_t type, marked;
  const value* constants;
};

struct closure {
  const void* next;
  std::uint8_t type, marked, is_c, upvalues;
  const void *gray, *environment;
  const prototype* code;
};

struct frame {
  const value *base, *function;
};

struct thread {
  const void* next;
  std::uint8_t type, marked, status;
  const value *top, *base;
  const void* shared;
  const frame* running;
  const std::uint32_t* next_instruction;
};

enum class opcode : std::uint8_t {
  load_nil = 3,
  get_global = 5,
  set_table = 9,
  new_table = 10,
  add = 12,
  subtract = 13,
  multiply = 14,
  divide = 15,
  modulo = 16,
  power = 17,
  negate = 18,
  length = 20,
  concatenate = 21,
  less = 24,
  less_or_equal = 25,
  call = 28,
  tail_call = 29,
  prepare_loop = 32,
  iterate = 33,
  closure = 36,
  varargs = 37,
};

const thread& thread_of(const lua_State* state) {
  return *reinterpret_cast<const thread*>(state);
}

std::string_view text_of(const value& from) {
  const auto* header = static_cast<const string*>(from.object);
  return {reinterpret_cast<const char*>(header + 1), header->size};
}

/// A register, or a constant if the ninth bit is set.
const value& operand(const thread& in, std::uint32_t field) {
  if (field < 256)
    return in.base[field];
  return static_cast<const closure*>(in.running->function->object)->code->constants[field - 256];
}

/// A constructor's size, which is kept as three bits and an exponent.
std::uint64_t table_size(std::uint32_t field) {
  const std::uint32_t exponent = (field >> 3U) & 31U;
  return exponent == 0 ? field : std::uint64_t{(field & 7U) + 8} << (exponent - 1);
}

} // namespace vm

std::uint64_t steps_to_make_number(const vm::value& from) {
  return from.type == LUA_TSTRING ? 8 + steps_to_scan(vm::text_of(from).size()) : 0;
}

std::uint64_t steps_to_join(std::span<const vm::value> parts) {
  std::uint64_t steps = steps_to_allocate;
  for (const vm::value& part : parts)
    steps += part.type == LUA_TSTRING ? 1 + steps_to_copy(vm::text_of(part).size())
                                      : steps_to_format_number;
  return steps;
}

std::uint64_t steps_of_next_instruction(const vm::thread& in) {
  const std::uint32_t instruction = in.next_instruction[-1];
  const std::uint32_t a = (instruction >> 6U) & 255U;
  const std::uint32_t b = instruction >> 23U;
  const std::uint32_t c = (instruction >> 14U) & 511U;
  switch (static_cast<vm::opcode>(instruction & 63U)) {
    using enum vm::opcode;
    case add:
    case subtract:
    case multiply:
    case divide:
    case modulo:
    case power:
      return 1 + steps_to_make_number(vm::operand(in, b)) +
             steps_to_make_number(vm::operand(in, c));
    case negate: return 1 + steps_to_make_number(in.base[b]);
    case prepare_loop:
      return 1 + steps_to_make_number(in.base[a]) + steps_to_make_number(in.base[a + 1]) +
             steps_to_make_number(in.base[a + 2]);
    case less:
    case less_or_equal: {
      const vm::value& left = vm::operand(in, b);
      const vm::value& right = vm::operand(in, c);
      return left.type == LUA_TSTRING && right.type == LUA_TSTRING
                 ? steps_to_compare(vm::text_of(left), vm::text_of(right))
                 : 1;
    }
    case concatenate: return steps_to_join({in.base + b, in.base + c + 1});
    case new_table: return steps_to_allocate + vm::table_size(b) + 2 * vm::table_size(c);
    case closure: return steps_to_allocate;
    case load_nil: return 1 + (b - a) / 8;
    case varargs: return 1 + static_cast<std::uint64_t>(in.base - in.running->function) / 2;
    case get_global:
    case set_table:
    case length: return 2;
    case call:
    case tail_call:
    case iterate: return 4;
  }
  return 1;
}

void before_instruction(lua_State* state, lua_Debug* /*event*/) {
  charge(state, steps_of_next_instruction(vm::thread_of(state)));
}

bool layout_is_known(lua_State* state) {
  constexpr std::string_view sample = "layout";
  push_text(state, sample);
  const vm::thread& thread = vm::thread_of(state);
  const bool known = thread.type == LUA_TTHREAD && thread.top - thread.base == lua_gettop(state) &&
                     thread.running->base == thread.base && thread.top[-1].type == LUA_TSTRING &&
                     vm::text_of(thread.top[-1]) == sample;
  lua_pop(state, 1);
  return known;
}

} // namespace

void charge_for_instructions(lua_State* state) {
  if (!layout_is_known(state))
    raise_error(state, "the Lua library is not laid out as Lua 5.1.5 is");
  lua_sethook(state, before_instruction, LUA_MASKCOUNT, 1);
}

// Lua calls `strcoll` once for each stretch between zero bytes.
std::size_t steps_to_compare(std::string_view left, std::string_view right) {
  const auto differing = std::ranges::mismatch(left, right).in1;
  return 2 + static_cast<std::size_t>((differing - left.begin()) / 8 +
                                      std::count(left.begin(), differing, '\0'));
}

} // namespace keyward::lua
