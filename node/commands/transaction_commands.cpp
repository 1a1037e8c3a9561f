// MULTI, EXEC and WATCH. All of a transaction's commands on one key go to its coordinator as one
// request, so they are atomic for that key.
#include "actors/engine/engine_calls.hpp"
#include "messages/text/words.hpp"
#include "node/commands/command_table.hpp"

#include <array>

namespace keyward {
namespace {

constexpr std::size_t max_queued_bytes = std::size_t{64} << 20U;

constexpr const char* replies_too_large = "the transaction's replies come to more than 256 MiB";

struct execution {
  std::vector<command_plan> plans;
  std::shared_ptr<client_state::watched_key> watched;
  resp::protocol protocol;
};

std::string null_array(resp::protocol protocol) {
  return protocol == resp::protocol::resp3 ? "_\r\n" : "*-1\r\n";
}

/// Runs commands of which none is a job. Yields false if the watched key has changed.
pending<bool> run_stage(engine& in, std::span<command_plan> plans,
                        const client_state::watched_key* watched, std::string& out) {
  key_batch batch;
  for (command_plan& each : plans)
    if (each.work)
      batch.add(std::move(*each.work));
  std::optional<std::pair<entry_key, version>> basis;
  if (watched != nullptr)
    basis.emplace(watched->key, *watched->version);
  const auto sent = submit_all(in, batch.make_requests(basis));
  const std::vector<reply> answers = co_await sent;
  if (watched != nullptr && succeeded(answers[0]).outcome == outcome::stale)
    co_return false;

  auto next = plans.begin();
  const auto write_plain_answers = [&] {
    for (; next != plans.end() && !next->work; ++next)
      out += next->answer;
    next += next == plans.end() ? 0 : 1;
  };
  batch.render(answers, in.now(), out, write_plain_answers);
  write_plain_answers();
  co_return true;
}

pending<std::string> execute(engine& in, std::shared_ptr<execution> run) {
  if (run->watched && !run->watched->version)
    co_return null_array(run->protocol);
  std::string out;
  resp::header(out, '*', run->plans.size());
  for (std::span<command_plan> rest = run->plans;;) {
    const auto job =
        std::ranges::find_if(rest, [](const auto& each) { return each.job != nullptr; });
    const auto stage = run_stage(in, {rest.begin(), job}, run->watched.get(), out);
    const bool ran = co_await stage;
    if (!ran)
      co_return null_array(run->protocol);
    if (job == rest.end())
      co_return out;
    rest = {job + 1, rest.end()};
    if (out.size() > max_reply_bytes) {
      resp::error(out, errc::too_big, replies_too_large);
      continue;
    }
    const pending<std::string> running = job->job();
    try {
      out += co_await running;
    } catch (const error&) {
      out += answer_of(running);
    }
  }
}

bool stays_on(const entry_key& key, const command_plan& plan) {
  return !plan.job && (!plan.work || std::ranges::all_of(plan.work->steps, [&](const auto& step) {
    return step.first.stored == key.stored;
  }));
}

command_plan multi(const invocation& call) {
  if (call.target.client.queued)
    refuse("MULTI calls can not be nested");
  call.target.client.queued = client_state::transaction{};
  return answer_ok();
}

command_plan unwatch(const invocation& call) {
  call.target.client.watched.reset();
  call.target.client.watches_several = false;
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
  const auto run = std::make_shared<execution>(
      execution{{}, std::exchange(client.watched, nullptr), client.protocol});
  const bool watches_several = std::exchange(client.watches_several, false);
  if (queued->aborted)
    return {.answer = "-EXECABORT Transaction discarded because of previous errors.\r\n"};

  const client_state before = client;
  std::size_t bytes = 0;
  for (const auto& words : queued->commands) {
    const std::vector<std::string_view> views{words.begin(), words.end()};
    bytes += run->plans.emplace_back(plan_checked(views, call.target)).answer.size();
    if (bytes > max_reply_bytes) {
      client = before;
      throw error{errc::too_big, replies_too_large};
    }
  }
  // Those commands have taken effect as they were planned, and an abort could not undo them.
  if (run->watched && (client.namespace_name != before.namespace_name ||
                       client.protocol != before.protocol || client.name != before.name)) {
    client = before;
    refuse("with WATCH, a transaction cannot change the connection's namespace, protocol or name; "
           "nothing changed");
  }
  const auto is_on_watched = [&](const command_plan& each) {
    return stays_on(run->watched->key, each);
  };
  if (watches_several || (run->watched && !std::ranges::all_of(run->plans, is_on_watched))) {
    client = before;
    refuse("with WATCH, a transaction may use only the one key that it watches; nothing changed. "
           "Keep what must change together under one key");
  }
  return {.job = [&runs = call.target.engine, run] { return execute(runs, run); },
          .job_bytes = queued->bytes + bytes};
}

command_plan watch(const invocation& call) {
  client_state& client = call.target.client;
  if (client.queued)
    refuse("WATCH inside MULTI is not allowed");
  command_plan plan = answer_ok();
  for (std::size_t i = 0; i < call.arguments.size(); ++i) {
    entry_key key = call.key(i);
    if (client.watched) {
      client.watches_several = client.watches_several || client.watched->key.stored != key.stored;
      continue;
    }
    client.watched = std::make_shared<client_state::watched_key>(client_state::watched_key{key});
    plan = single({operation::latest_read, std::move(key)},
                  [watched = client.watched](replies got, std::string& out) {
                    watched->version = got[0].version;
                    resp::ok(out);
                  });
    plan.orders_reads = true;
  }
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
  if (!queued.aborted)
    queued.commands.emplace_back(words.begin(), words.end());
  return {.answer = "+QUEUED\r\n"};
}

} // namespace keyward
