#include "tests/simulation/workload.hpp"

#include "messages/values/encoding.hpp"

#include <fmt/core.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_attempts = 4;

std::string text_of(const blob& encoded) {
  return std::string{encoded.view()};
}

bool is_provisional(const reply& shown) {
  return shown.outcome == outcome::provisional;
}

} // namespace

workload::workload(simulation& cluster, std::size_t clients, std::size_t keys) : cluster_{cluster} {
  for (std::size_t i = 0; i < keys; ++i)
    keys_.push_back({make_entry_key({}, encode(i))});
  for (; clients > 0; --clients)
    begin_later();
}

void workload::begin_later() {
  cluster_.time.after(cluster_.time.up_to(60ms), [this] {
    if (stopped_)
      return;
    ++busy_;
    send(std::make_shared<call>(invent()));
  });
}

workload::call workload::invent() {
  timeline& time = cluster_.time;
  key_record& on = keys_[time.below(keys_.size())];
  call made{&on, {operation::recent_read, on.key}, {time.now().count()}};
  if (time.percent(40)) {
    made.asked.what = time.percent(40) ? operation::latest_read : operation::recent_read;
    return made;
  }
  const std::string name = fmt::format("v{}", ++last_name_);
  made.asked.what = operation::write;
  made.asked.next = time.percent(20) ? blob{} : blob{encode(name)};
  made.asked.id = time.percent(70) ? name : "";
  if (!made.asked.id.empty() && time.percent(50))
    made.asked.id = (made.own_id = ids_.next(on.key))->text();
  made.seen.stored = text_of(made.asked.next);
  if (time.percent(60)) {
    made.seen.found = text_of(on.last_seen.held);
    if (time.percent(50))
      made.asked.guard = on.last_seen.held;
    else
      made.asked.basis = on.last_seen.version;
    if (time.percent(30))
      made.asked.contending_since = wall_time{time.now()};
  }
  return made;
}

void workload::send(const std::shared_ptr<call>& made) {
  const simulation::node_index via = cluster_.time.below(cluster_.size());
  if (!cluster_.is_running(via))
    return receive(made, {}, failed(errc::unreachable, {}));
  const std::uint64_t process = cluster_.incarnation(via);
  const attempt at{cluster_.id_of(via), process, made->on->floors[process],
                   cluster_.clock_of(via).lacks_majority()};
  const auto first_answer =
      [this, made, at, answered = std::make_shared<bool>()](const std::optional<reply>& answer) {
        if (!std::exchange(*answered, true))
          receive(made, at, answer);
      };
  cluster_.submit(via, made->asked, first_answer);
  // An impatient client, whose first attempt may still be running when it makes the next.
  cluster_.time.after(5ms + cluster_.time.up_to(1500ms),
                      [first_answer] { first_answer(std::nullopt); });
}

void workload::receive(const std::shared_ptr<call>& made, const attempt& at,
                       const std::optional<reply>& answered) {
  key_record& on = *made->on;
  observed_call& seen = made->seen;
  const request& asked = made->asked;
  const bool unknown =
      !answered || (answered->failure && answered->failure->code == errc::outcome_unknown);
  made->in_doubt = made->in_doubt || (unknown && !asked.is_read());
  if (!answered || answered->failure) {
    if (made->in_doubt && !asked.id.empty() && ++made->attempts < max_attempts) {
      on.plain_write_repeated = on.plain_write_repeated || asked.is_plain_write();
      if (made->own_id && asked.is_plain_write())
        made->own_id->keep_receipt();
      return cluster_.time.after(cluster_.time.up_to(20ms), [this, made] { send(made); });
    }
    if (made->in_doubt)
      on.history.push_back(seen);
  } else if (is_provisional(*answered)) {
    if (asked.is_plain_write()) {
      on.history.push_back(seen);
      on.provisional.push_back({at.member, answered->written, asked.next, at.floor,
                                cluster_.ledger.history(on.key.stored).size(), at.is_unconfirmed});
    } else if (asked.what != operation::recent_read) {
      throw violation{"a guarded write or a latest read was answered as provisional"};
    }
  } else if (answered->outcome == outcome::stale && asked.contending_since) {
    // The value may never commit, so it counts as no read. Writes on its version must still be
    // safe.
    on.last_seen = *answered;
  } else {
    if (asked.is_read() || answered->outcome != outcome::applied)
      seen = {seen.began, seen.ended, text_of(answered->held)};
    if (answered->outcome == outcome::mismatch && answered->held == asked.guard)
      throw violation{"a guard was said not to match a value that it matches"};
    seen.ended = cluster_.time.now().count();
    if (asked.what != operation::recent_read)
      on.history.push_back(seen);
    applied_ += seen.stored ? 1U : 0U;
    // A repeat rightly gets the first reply, however old that is.
    check_not_backwards(on, made->attempts == 0 ? at : attempt{at.member, at.process, 0},
                        *answered);
    on.last_seen = *answered;
  }
  made->own_id.reset();
  --busy_;
  begin_later();
}

/// What a node shows must be committed, and no older than what it showed before the call began.
void workload::check_not_backwards(key_record& on, const attempt& at, const reply& shown) {
  const std::vector<entry>& truth = cluster_.ledger.history(on.key.stored);
  std::size_t position = at.floor;
  while (position < truth.size() && truth[position].content != shown.held)
    ++position;
  if (position == truth.size())
    throw violation{
        fmt::format("member {} showed '{}', which is not committed or is older than '{}'",
                    to_string(at.member), shown.held.view(), truth[at.floor].content.view())};
  on.floors[at.process] = std::max(on.floors[at.process], position);
}

reply workload::ask(simulation::node_index via, const request& asked) {
  const auto answer = std::make_shared<std::optional<reply>>();
  cluster_.submit(via, asked, [answer](const std::optional<reply>& got) { *answer = got; });
  cluster_.time.run_for(200us);
  if (!cluster_.time.run_until([&] { return answer->has_value(); }, 10s) || (*answer)->failure)
    throw violation{"a healthy cluster did not answer a read"};
  return **answer;
}

void workload::check_every_copy() {
  for (key_record& each : keys_) {
    const blob latest = cluster_.ledger.history(each.key.stored).back().content;
    for (simulation::node_index node = 0; node < cluster_.size(); ++node) {
      if (!cluster_.is_running(node))
        continue;
      const std::int64_t began = cluster_.time.now().count();
      const reply shown = ask(node, {operation::recent_read, each.key});
      if (shown.held != latest)
        throw violation{fmt::format("node {} has '{}' for good, and the latest is '{}'", node,
                                    shown.held.view(), latest.view())};
      each.history.push_back({began, cluster_.time.now().count(), text_of(shown.held)});
    }
  }
}

void workload::check_provisional_writes(const std::set<member_id>& members) {
  for (const key_record& each : keys_) {
    if (each.plain_write_repeated)
      continue;
    const std::span<const entry> truth = cluster_.ledger.history(each.key.stored);
    for (const accepted_write& write : each.provisional) {
      const bool met_guarded_entry =
          std::ranges::count(truth.subspan(write.seen), entry_cause::guarded, &entry::cause) > 0;
      // Clocks are up to 2 s off each way, when the write is taken and again when it is corrected.
      const span doubt = write.is_unconfirmed ? 8s : 0s;
      if (members.contains(write.member) && !met_guarded_entry &&
          truth.back().written < write.written - doubt)
        throw violation{"a provisional write was the latest, and did not win"};
      for (std::size_t i = write.first_unseen; i + 1 < truth.size(); ++i)
        if (truth[i].cause == entry_cause::guarded && truth[i + 1].written == write.written &&
            truth[i + 1].content == write.content && !write.content.empty())
          throw violation{
              "a provisional write replaced a guarded entry that its node had not seen"};
    }
  }
}

void workload::check_histories() {
  for (const key_record& each : keys_)
    if (!is_linearizable(each.history, ""))
      throw violation{"a key's history is not linearizable:\n" + to_string(each.history)};
}

} // namespace keyward::test
