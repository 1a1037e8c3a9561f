#include "node/commands/command_rights.hpp"

#include "messages/text/words.hpp"
#include "node/access/right_names.hpp"

#include <fmt/core.h>

#include <unordered_map>

namespace keyward {
namespace {

struct rights_of_commands {
  needed_rights needed;
  std::vector<std::string_view> names;
};

/// Redis's commands on keys are not listed: each needs `read` or `write`, by its class, in the
/// connection's namespace.
std::vector<rights_of_commands> list_needed_rights() {
  using enum user_right;
  using enum right_scope;
  return {
      {{none, somewhere},
       {"auth", "hello", "quit", "reset", "post", "host:", "ping", "echo", "time", "role"}},
      // CLIENT LIST, CLIENT KILL and CONFIG SET check for themselves.
      {{none, somewhere}, {"select", "readonly", "readwrite", "client", "command", "config"}},
      // It leaves out the namespaces that the user may not see. Stock clients send it as they
      // connect.
      {{none, somewhere}, {"info"}},
      {{none, somewhere}, {"multi", "exec", "discard", "unwatch", "kw.unwatch"}},
      {{none, somewhere}, {"unsubscribe", "punsubscribe", "sunsubscribe"}},

      // COPY checks its destination itself.
      {{read, selected}, {"scan", "keys", "randomkey", "dbsize", "memory", "copy"}},
      {{write, selected}, {"flushdb"}},
      {{write, everywhere}, {"flushall"}},

      {{read, named}, {"kw.get", "kw.piece", "kw.scan", "kw.watch", "kw.stats"}},
      {{write, named}, {"kw.set", "kw.mset", "kw.addpiece", "kw.invalidate"}},
      {{write, named}, {"kw.load", "kw.fill", "kw.renew", "kw.fail", "kw.release"}},
      // A shorter list would make a backup partial without a word.
      {{read, everywhere}, {"kw.namespaces"}},
      {{status, everywhere}, {"kw.status", "kw.restartable", "kw.rules", "kw.top"}},
      // It shows the keys and values of every user's commands.
      {{admin | read, everywhere}, {"slowlog"}},
      {{admin, named}, {"kw.namespace"}},
      {{admin, everywhere}, {"kw.remove"}},

      {{scripts | write, selected}, {"eval", "evalsha"}},
      {{scripts | read, selected}, {"eval_ro", "evalsha_ro"}},
      {{scripts, somewhere}, {"script"}},

      {{subscribe, somewhere}, {"subscribe", "psubscribe", "ssubscribe", "pubsub"}},
      {{channels, somewhere}, {"publish", "spublish"}},
  };
}

needed_rights rights_needed_by(const command& known) {
  return declared_rights(known).value_or(needed_rights{user_right::all, right_scope::everywhere});
}

/// A script reaches only the namespaces in which its user may run scripts.
needed_rights as_needed_by(const command_target& target, needed_rights needed) {
  if (target.script_time &&
      (needed.scope == right_scope::selected || needed.scope == right_scope::named))
    needed.rights = needed.rights | user_right::scripts;
  return needed;
}

bool satisfies(const granted_rights& held, needed_rights needed, std::string_view space) {
  switch (needed.scope) {
    case right_scope::selected:
    case right_scope::named: return includes(held.in(space), needed.rights);
    case right_scope::somewhere: return held.holds_somewhere(needed.rights);
    case right_scope::everywhere: return held.holds_everywhere(needed.rights);
  }
  return false;
}

std::string explain_missing(const invocation& call, needed_rights needed, std::string_view space) {
  const client_login& login = *call.target.client.login;
  if (login.is_by_read_only_password)
    return fmt::format("NOPERM the read-only password does not allow '{}'; nothing changed",
                       call.name);
  std::string lacking;
  for (const auto& [name, right] : right_names)
    if (includes(needed.rights, right) && !satisfies(login.rights, {right, needed.scope}, space))
      lacking += fmt::format("{}`{}`", lacking.empty() ? "" : " and ", name);
  const std::string where = needed.scope == right_scope::everywhere ? " in every namespace"
                            : needed.scope == right_scope::somewhere
                                ? ""
                                : " in the namespace " + quote(shown_name(space));
  if (call.target.script_time)
    return fmt::format("NOPERM '{}' needs {}{}, which the script's user lacks", call.name, lacking,
                       where);
  return fmt::format("NOPERM '{}' needs {}{}, which the user {} lacks; nothing changed", call.name,
                     lacking, where, quote(login.user));
}

} // namespace

std::optional<needed_rights> declared_rights(const command& known) {
  static const auto listed = [] {
    std::unordered_map<const command*, needed_rights> by_command;
    for (const auto& [needed, names] : list_needed_rights())
      for (const std::string_view name : names)
        by_command.emplace(find_named(name), needed);
    return by_command;
  }();
  if (const auto found = listed.find(&known); found != listed.end())
    return found->second;
  if (known.keys == key_places::none || known.name.starts_with("kw.") ||
      (known.kind != reads && known.kind != writes))
    return std::nullopt;
  return needed_rights{known.kind == reads ? user_right::read : user_right::write,
                       right_scope::selected};
}

void require_rights(const invocation& call, needed_rights needed, std::string_view space) {
  needed = as_needed_by(call.target, needed);
  if (!satisfies(call.target.client.login->rights, needed, space))
    throw missing_right{explain_missing(call, needed, space)};
}

void check_rights(const command& known, const command_target& target, std::string_view space) {
  const shared_login& login = target.client.login;
  if (login && login->rights.holds_everywhere(user_right::all))
    return;
  needed_rights needed = rights_needed_by(known);
  if (needed.rights == user_right::none)
    return;
  if (!login)
    throw missing_right{"NOAUTH Authentication required."};
  if (needed.scope == right_scope::named)
    needed.scope = right_scope::somewhere;
  require_rights({known.name, {}, target}, needed, space);
}

void check_named_namespace(const invocation& call, std::string_view space) {
  if (!call.target.client.login->rights.holds_everywhere(user_right::all))
    require_rights(call, {rights_needed_by(*find_named(call.name)).rights, right_scope::named},
                   space);
}

bool is_allowed(const command& known, const command_target& target) {
  return satisfies(target.client.login->rights, as_needed_by(target, rights_needed_by(known)),
                   target.client.namespace_name);
}

command_plan refusal(const missing_right& cause) {
  command_plan plan{.lacks_rights = true};
  resp::error_line(plan.answer, cause.what());
  return plan;
}

} // namespace keyward
