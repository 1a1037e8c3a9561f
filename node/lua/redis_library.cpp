// `redis`, which is also called `server`.
#include "node/lua/libraries.hpp"
#include "node/lua/numbers.hpp"
#include "node/lua/replies.hpp"
#include "node/lua/run_state.hpp"

namespace keyward::lua {

namespace {

constexpr int max_log_level = 3;
constexpr int all_replication_flags = 3;
constexpr std::uint64_t steps_to_call_host = 20;

[[noreturn]] void raise_error_reply(lua_State* state, std::string_view line) {
  push_error_reply(state, line);
  raise_top(state);
}

/// Makes the arguments the command's words. If they cannot be, pushes an error reply.
bool gather_command_words(lua_State* state, run_state& run) {
  const int count = lua_gettop(state);
  if (count == 0) {
    push_error_reply(state, "ERR Please specify at least one argument for this redis lib call");
    return false;
  }
  run.command_words.clear();
  std::size_t bytes = 0;
  for (int index = 1; index <= count; ++index) {
    const int type = lua_type(state, index);
    if (type == LUA_TNUMBER) {
      // Lua's own 14 digits would lose some of the number.
      run.charge(state, steps_to_allocate);
      push_text(state, number_text{lua_tonumber(state, index), 17}.view());
      lua_replace(state, index);
    } else if (type != LUA_TSTRING) {
      push_error_reply(state, "ERR Lua redis lib command arguments must be strings or integers");
      return false;
    }
    bytes += run.command_words.emplace_back(text_at(state, index)).size();
  }
  // The host may copy the words, and they may all be one large string.
  run.hold(state, bytes);
  run.release(bytes);
  run.charge(state, steps_to_call_host + run.command_words.size() + steps_to_copy(bytes));
  return true;
}

/// Pushes the reply, and returns whether it is no error.
bool run_command(lua_State* state) {
  run_state& run = run_state::of(state);
  if (!gather_command_words(state, run))
    return false;
  run.command_reply.clear();
  run.ask_host(state, [&](host& world) {
    world.call(run.command_words, run.settings.protocol, run.command_reply);
  });
  lua_settop(state, 0);
  push_reply(state, run.command_reply);
  return !run.command_reply.starts_with('-');
}

int redis_call(lua_State* state) {
  if (!run_command(state))
    raise_top(state);
  return 1;
}

int redis_pcall(lua_State* state) {
  run_command(state);
  return 1;
}

int redis_acl_check_cmd(lua_State* state) {
  run_state& run = run_state::of(state);
  if (!gather_command_words(state, run))
    raise_top(state);
  std::optional<bool> allowed;
  run.ask_host(state, [&](host& world) { allowed = world.may_call(run.command_words); });
  if (!allowed)
    raise_error_reply(state, "ERR Invalid command passed to redis.acl_check_cmd()");
  lua_pushboolean(state, *allowed ? 1 : 0);
  return 1;
}

/// Pushes an error reply if not.
bool has_one_string_argument(lua_State* state) {
  if (lua_gettop(state) == 1 && lua_type(state, 1) == LUA_TSTRING)
    return true;
  push_error_reply(state, "ERR wrong number or type of arguments");
  return false;
}

int redis_error_reply(lua_State* state) {
  if (has_one_string_argument(state)) {
    const std::string_view line = text_at(state, 1);
    push_error_reply(state, line.substr(line.starts_with('-') ? 1 : 0));
  }
  return 1;
}

int redis_status_reply(lua_State* state) {
  if (has_one_string_argument(state)) {
    charge(state, steps_to_allocate);
    lua_createtable(state, 0, 1);
    lua_pushvalue(state, 1);
    lua_setfield(state, -2, "ok");
  }
  return 1;
}

int redis_sha1hex(lua_State* state) {
  if (lua_gettop(state) != 1)
    raise_error_reply(state, "ERR wrong number of arguments");
  const std::string_view text = text_at(state, 1);
  charge(state, 100 + text.size() / 4);
  push_text(state, digest_of(text));
  return 1;
}

int redis_log(lua_State* state) {
  constexpr std::uint64_t steps_to_log = 500;
  const int count = lua_gettop(state);
  if (count < 2)
    raise_error_reply(state, "ERR redis.log() requires two arguments or more.");
  if (lua_isnumber(state, 1) == 0)
    raise_error_reply(state, "ERR First argument must be a number (log level).");
  const std::int64_t level = to_integer(lua_tonumber(state, 1));
  if (level < 0 || level > max_log_level)
    raise_error_reply(state, "ERR Invalid debug level.");
  text_buffer text{state};
  for (int index = 2; index <= count; ++index) {
    if (lua_isstring(state, index) == 0)
      continue;
    charge(state, steps_to_format_number);
    text.append(' ', index > 2 ? 1 : 0);
    text.append(text_at(state, index));
  }
  charge(state, steps_to_log);
  meter::of(state).ask_host(state,
                            [&](host& world) { world.log(static_cast<int>(level), text.view()); });
  return 0;
}

int redis_setresp(lua_State* state) {
  if (lua_gettop(state) != 1)
    raise_error_reply(state, "ERR redis.setresp() requires one argument.");
  const std::int64_t version = to_integer(lua_tonumber(state, 1));
  if (version != 2 && version != 3)
    raise_error_reply(state, "ERR RESP version must be 2 or 3.");
  run_state::of(state).settings.protocol = static_cast<resp::protocol>(version);
  return 0;
}

/// Only checks its argument: every write is replicated.
int redis_set_repl(lua_State* state) {
  if (lua_gettop(state) != 1)
    raise_error_reply(state, "ERR redis.set_repl() requires one argument.");
  const std::int64_t flags = to_integer(lua_tonumber(state, 1));
  if (flags < 0 || flags > all_replication_flags)
    raise_error_reply(
        state, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
  return 0;
}

template <bool Answer>
int always_answer(lua_State* state) {
  lua_pushboolean(state, Answer ? 1 : 0);
  return 1;
}

} // namespace

void open_redis(lua_State* state) {
  lua_newtable(state);
  set_functions(state, {{"acl_check_cmd", redis_acl_check_cmd},
                        {"breakpoint", always_answer<false>},
                        {"call", redis_call},
                        {"debug", [](lua_State*) { return 0; }},
                        {"error_reply", redis_error_reply},
                        {"log", redis_log},
                        {"pcall", redis_pcall},
                        {"replicate_commands", always_answer<true>},
                        {"set_repl", redis_set_repl},
                        {"setresp", redis_setresp},
                        {"sha1hex", redis_sha1hex},
                        {"status_reply", redis_status_reply}});
  for (const auto& [name, number] : {std::pair<const char*, int>{"LOG_DEBUG", 0},
                                     {"LOG_VERBOSE", 1},
                                     {"LOG_NOTICE", 2},
                                     {"LOG_WARNING", max_log_level},
                                     {"REPL_NONE", 0},
                                     {"REPL_AOF", 1},
                                     {"REPL_SLAVE", 2},
                                     {"REPL_REPLICA", 2},
                                     {"REPL_ALL", all_replication_flags},
                                     {"REDIS_VERSION_NUM", 0x07'00'00}}) {
    lua_pushinteger(state, number);
    lua_setfield(state, -2, name);
  }
  lua_pushliteral(state, "7.0.0");
  lua_setfield(state, -2, "REDIS_VERSION");
}

} // namespace keyward::lua
