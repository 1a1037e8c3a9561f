#include "node/lua/sandbox.hpp"

#include "node/lua/compiler.hpp"
#include "node/lua/instruction_costs.hpp"
#include "node/lua/libraries.hpp"
#include "node/lua/replies.hpp"

#include <algorithm>
#include <stdexcept>

namespace keyward::lua {

namespace {

constexpr const char* script_name = "@user_script";
constexpr std::uint64_t steps_to_start_script = 50;

/// Calls `work` where Lua may raise errors. Returns Lua's status, and leaves any error on top.
template <class Work>
int call_protected(lua_State* state, Work work) {
  const lua_CFunction call_work = [](lua_State* inner) {
    Work& pending = *static_cast<Work*>(lua_touserdata(inner, 1));
    lua_pop(inner, 1);
    pending();
    return 0;
  };
  return lua_cpcall(state, call_work, &work);
}

/// The text of the error reply for the value that a script raised, which is the first argument.
void append_raised_value(lua_State* state, text_buffer& text) {
  if (lua_istable(state, 1)) {
    push_field(state, 1, "err");
    return text.append(lua_isstring(state, -1) != 0 ? lua_tostring(state, -1)
                                                    : "ERR unknown error");
  }
  text.append("ERR ");
  if (lua_isstring(state, 1) != 0)
    text.append(lua_tostring(state, 1));
  else if (lua_isboolean(state, 1))
    text.append(lua_toboolean(state, 1) != 0 ? "true" : "false");
  else
    text.append(luaL_typename(state, 1));
}

/// Finds the innermost function that is written in Lua.
bool find_script_frame(lua_State* state, lua_Debug& frame) {
  for (int level = 1; lua_getstack(state, level, &frame) != 0; ++level)
    if (lua_getinfo(state, "Sl", &frame) != 0 && frame.currentline >= 0)
      return true;
  return false;
}

/// Handles an error that the script did not catch, while its line can still be found.
int describe_uncaught_error(lua_State* state) {
  text_buffer text{state};
  append_raised_value(state, text);
  if (lua_Debug frame{}; find_script_frame(state, frame)) {
    text.append(" script: ");
    text.append(run_state::of(state).settings.digest);
    text.append(lua_pushfstring(state, ", on %s:%d.", frame.source, frame.currentline));
  }
  text.push();
  return 1;
}

/// For the message on top.
std::string error_reply_from(lua_State* state, std::string_view prefix) {
  const std::string_view message = text_at(state, -1);
  charge(state, steps_to_scan(message.size()));
  std::string reply;
  resp::error_line(reply, std::string{prefix}.append(message));
  return reply;
}

std::string compile_error_reply(lua_State* state) {
  return error_reply_from(state, "ERR Error compiling script (new function): ");
}

} // namespace

sandbox::sandbox() : state_{lua_newstate(meter::allocate, static_cast<meter*>(&run_)), lua_close} {
  lua_State* state = state_.get();
  if (state == nullptr)
    throw std::bad_alloc{};
  const int status = call_protected(state, [&] {
    open_globals(state);
    globals_ = luaL_ref(state, LUA_REGISTRYINDEX);
    lua_newtable(state);
    compiled_ = luaL_ref(state, LUA_REGISTRYINDEX);
    lua_pushcfunction(state, describe_uncaught_error);
    error_handler_ = luaL_ref(state, LUA_REGISTRYINDEX);
    charge_for_instructions(state);
  });
  if (status != 0)
    throw std::runtime_error{"cannot start Lua: " + std::string{text_at(state, -1)}};
  bytes_without_garbage_ = run_.bytes();
}

void sandbox::run_metered(host& world, std::size_t max_bytes, auto work) {
  run_.start(world, max_bytes);
  // The script's errors are caught inside `work`, which itself fails only for want of memory.
  if (call_protected(state_.get(), work) != 0)
    run_.fail_for_memory();
  lua_settop(state_.get(), 0);
  const std::exception_ptr failure = run_.finish();
  drop_garbage();
  if (failure)
    std::rethrow_exception(failure);
}

std::optional<std::string> sandbox::check(std::string_view code, std::size_t max_bytes,
                                          host& spender) {
  lua_State* state = state_.get();
  std::optional<std::string> refusal;
  run_metered(spender, max_bytes, [&] {
    run_.charge(state, steps_to_start_script + steps_to_compile(code.size()));
    if (!compile(state, code, script_name))
      refusal = compile_error_reply(state);
  });
  return refusal;
}

std::string sandbox::run(const script_run& script, std::string_view code, host& world) {
  lua_State* state = state_.get();
  run_.settings = {.digest = script.digest, .random_state = script.seed};
  std::string reply;
  run_metered(world, script.max_bytes, [&] {
    // Also if it is compiled already, so that the steps do not depend on what ran before.
    run_.charge(state, steps_to_start_script + steps_to_compile(code.size()));
    lua_rawgeti(state, LUA_REGISTRYINDEX, error_handler_);
    const int handler = lua_gettop(state);
    if (!push_compiled(script.digest, code)) {
      reply = compile_error_reply(state);
      return;
    }
    set_global_array("KEYS", script.keys);
    set_global_array("ARGV", script.arguments);
    if (const int status = lua_pcall(state, 0, 1, handler); status != 0) {
      if (status == LUA_ERRRUN || status == LUA_ERRERR)
        reply = error_reply_from(state, status == LUA_ERRRUN ? "" : "ERR ");
      else
        run_.fail_for_memory();
      return;
    }
    text_buffer out{state};
    write_reply(state, script.replies_in, out);
    reply = std::move(out).take();
  });
  return reply;
}

bool sandbox::push_compiled(std::string_view digest, std::string_view code) {
  lua_State* state = state_.get();
  lua_rawgeti(state, LUA_REGISTRYINDEX, compiled_);
  const int scripts = lua_gettop(state);
  if (push_field(state, scripts, digest) == LUA_TFUNCTION)
    return true;

  const std::size_t before = run_.bytes();
  if (!compile(state, code, script_name))
    return false;
  // The collector may have freed more meanwhile than the function took.
  const std::size_t bytes = std::max(run_.bytes(), before + code.size()) - before;
  if (bytes > max_compiled_bytes)
    return true;
  if (compiled_scripts_ == max_compiled_scripts || compiled_bytes_ + bytes > max_compiled_bytes) {
    lua_newtable(state);
    lua_pushvalue(state, -1);
    lua_rawseti(state, LUA_REGISTRYINDEX, compiled_);
    lua_replace(state, scripts);
    compiled_scripts_ = 0;
    compiled_bytes_ = 0;
  }
  push_text(state, digest);
  lua_pushvalue(state, -2);
  lua_rawset(state, scripts);
  ++compiled_scripts_;
  compiled_bytes_ += bytes;
  return true;
}

void sandbox::set_global_array(const char* name, std::span<const std::string> items) {
  lua_State* state = state_.get();
  lua_rawgeti(state, LUA_REGISTRYINDEX, globals_);
  lua_createtable(state, static_cast<int>(items.size()), 0);
  int index = 0;
  for (const std::string& item : items) {
    run_.charge(state, steps_to_allocate + steps_to_copy(item.size()));
    push_text(state, item);
    lua_rawseti(state, -2, ++index);
  }
  lua_setfield(state, -2, name);
  lua_pop(state, 1);
}

// Garbage that stayed would be kept by an idle thread, and would add to the next script's limit
// once it was collected.
void sandbox::drop_garbage() {
  constexpr std::size_t spare_bytes = std::size_t{256} << 10U;
  if (run_.command_reply.capacity() > spare_bytes)
    std::string{}.swap(run_.command_reply);
  if (run_.command_words.capacity() > spare_bytes / sizeof(std::string_view))
    std::vector<std::string_view>{}.swap(run_.command_words);
  if (run_.bytes() <= 2 * bytes_without_garbage_ + spare_bytes)
    return;
  lua_State* state = state_.get();
  call_protected(state, [&] {
    lua_rawgeti(state, LUA_REGISTRYINDEX, globals_);
    for (const char* name : {"KEYS", "ARGV"}) {
      lua_pushboolean(state, 0);
      lua_setfield(state, -2, name);
    }
    // Each collection only halves Lua's stack, its table of strings and its buffer for joining.
    do {
      bytes_without_garbage_ = run_.bytes();
      lua_gc(state, LUA_GCCOLLECT, 0);
    } while (run_.bytes() + spare_bytes / 4 < bytes_without_garbage_);
  });
  lua_settop(state, 0);
  bytes_without_garbage_ = run_.bytes();
}

} // namespace keyward::lua
