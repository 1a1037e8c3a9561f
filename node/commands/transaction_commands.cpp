// MULTI, EXEC and WATCH.

#include <keyward/limits.hpp>

#include "actors/engine/engine.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_table.hpp"
#include "node/commands/execution.hpp"
#include "node/commands/login_step.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_queued_bytes = std::size_t{64} << 20U;

constexpr std::size_t max_watched_bytes = std::size_t{64} << 20U;

/// Below level 2 that is all that a watched transaction can do.
bool stays_on_one_key(const watched_keys& watched, std::span<const command_plan> plans) {
  const auto is_watched = [&](const auto& step) {
    return watched.by_key.contains(step.first.stored);
  };
  return watched.by_key.size() == 1 && std::ranges::all_of(plans, [&](const command_plan& plan) {
           return !plan.job && (!plan.work || std::ranges::all_of(plan.work->steps, is_watched));
         });
}

/// That work would be a transaction of its own, which no watch would cover.
bool has_work_after_job(std::span<const command_plan> plans) {
  const auto job =
      std::ranges::find_if(plans, [](const auto& each) { return each.job != nullptr; });
  return std::any_of(job, plans.end(),
                     [](const auto& each) { return each.work || each.dependent || each.script; });
}

command_plan multi(const invocation& call) {
  if (call.target.client.queued)
    refuse("MULTI calls can not be nested");
  call.target.client.queued = client_state::transaction{};
  return answer_ok();
}

command_plan unwatch(const invocation& call) {
  call.target.client.watched.reset();
  return answer_ok();
}

command_plan discard(const invocation& call) {
  if (!std::exchange(call.target.client.queued, std::nullopt))
    refuse("DISCARD without MULTI");
  return unwatch(call);
}

command_plan exec(const invocation& call) {
  client_state& client = call.target.client;
  const auto queued = std::exchange(client.queued, std::nullopt);
  if (!call.arguments.empty()) {
    static_cast<void>(unwatch(call));
    return {.answer = "-EXECABORT Transaction discarded because of: wrong number of arguments for "
                      "'exec' command\r\n"};
  }
  if (!queued)
    refuse("EXEC without MULTI");
  std::shared_ptr<const watched_keys> watched = std::exchange(client.watched, nullptr);
  if (queued->aborted)
    return {.answer = "-EXECABORT Transaction discarded because of previous errors.\r\n"};

  const client_state before = client;
  const auto plans = std::make_shared<std::vector<command_plan>>();
  plans->reserve(queued->commands.size());
  std::size_t bytes = 0;
  std::vector<std::string_view> views;
  for (const auto& words : queued->commands) {
    views.assign(words.begin(), words.end());
    command_plan& plan = plans->emplace_back(plan_checked(views, call.target));
    if (plan.login)
      static_cast<void>(settle_login(plan, call.target, nullptr));
    if (plan.lacks_rights) {
      client = before;
      return {.answer = "-EXECABORT Transaction discarded because of: " + plan.answer.substr(1)};
    }
    bytes += plan.answer.size();
    if (bytes > max_reply_bytes) {
      client = before;
      throw error{errc::too_big, replies_too_large};
    }
  }

  // Those commands have taken effect as they were planned, and an abort could not undo them.
  if (watched &&
      (client.namespace_name != before.namespace_name || client.protocol != before.protocol ||
       client.name != before.name || client.reads_are_recent != before.reads_are_recent)) {
    client = before;
    refuse("with WATCH, a transaction cannot change the connection's namespace, protocol, name or "
           "reads; nothing changed");
  }
  if (watched && has_work_after_job(*plans)) {
    client = before;
    refuse("with WATCH, a command on the whole cluster, such as DBSIZE, must come after those on "
           "keys; nothing changed");
  }
  if (watched && call.target.node().engine.level() < level_2 &&
      !stays_on_one_key(*watched, *plans)) {
    client = before;
    refuse("with WATCH, a transaction may use only the one key that it watches until the cluster "
           "is at level 2; nothing changed. See `keyward status`");
  }
  bytes += queued->bytes + (watched ? watched->bytes : 0);
  return {.job =
              [&node = call.target.node(), plans, watched, protocol = before.protocol] {
                return execute(node, std::move(*plans), watched, protocol);
              },
          .job_bytes = bytes};
}

command_plan watch(const invocation& call) {
  client_state& client = call.target.client;
  if (client.queued)
    refuse("WATCH inside MULTI is not allowed");
  std::vector<entry_key> keys;
  keys.reserve(call.arguments.size());
  for (std::size_t i = 0; i < call.arguments.size(); ++i)
    keys.push_back(call.key(i));
  if (!client.watched)
    client.watched = std::make_shared<watched_keys>();

  command_plan plan{.orders_reads = true};
  std::vector<watched_keys::watched_key*> added;
  for (entry_key& key : keys) {
    if (client.watched->by_key.contains(key.stored))
      continue;
    const std::size_t bytes = request::own_bytes + key.whole.size();
    if (client.watched->bytes + bytes > max_watched_bytes) {
      client.watched->is_incomplete = true;
      throw error{errc::too_big, "watched keys may come to at most 64 MiB, at 512 bytes a key; "
                                 "EXEC will not run until UNWATCH"};
    }
    client.watched->bytes += bytes;
    const auto listed =
        client.watched->by_key.try_emplace(key.stored, watched_keys::watched_key{key}).first;
    added.push_back(&listed->second);
    plan.requests.push_back({.what = operation::latest_read,
                             .key = std::move(key),
                             .is_watch = call.target.node().engine.level() >= level_2});
  }
  if (added.empty())
    return answer_ok();
  plan.render = [kept = client.watched, added = std::move(added)](replies got, std::string& out) {
    for (std::size_t i = 0; i < got.size(); ++i)
      added[i]->version = got[i].version;
    resp::ok(out);
  };
  return plan;
}

constexpr auto transaction_table = std::to_array<command>({
    {"multi", 0, 0, multi},
    {"exec", 0, many, exec, writes},
    {"discard", 0, 0, discard},
    {"watch", 1, many, watch, reads, key_places::all},
    {"unwatch", 0, 0, unwatch},
});

} // namespace

std::span<const command> transaction_commands() {
  return transaction_table;
}

command_plan enqueue(word_list words, client_state& client) {
  if (to_upper(words[0]).starts_with("KW."))
    refuse("the KW. commands cannot be part of a transaction");
  client_state::transaction& queued = *client.queued;
  for (const std::string_view word : words)
    queued.bytes += 128 + word.size();
  if (queued.bytes > max_queued_bytes) {
    queued.commands = {};
    throw error{errc::too_big,
                "a transaction may have at most 64 MiB, at 128 bytes a word besides its text"};
  }
  if (equal_ignoring_case(words[0], "select"))
    queued.selected = words[1].substr(0, max_namespace_bytes);
  if (!queued.aborted)
    queued.commands.emplace_back(words.begin(), words.end());
  return {.answer = "+QUEUED\r\n"};
}

} // namespace keyward
