#include "tests/simulation/transfer_workload.hpp"

#include "messages/stored/slot_id.hpp"
#include "messages/values/encoding.hpp"

#include <fmt/core.h>

#include <numeric>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

std::int64_t balance_in(const blob& content) {
  return content.empty() ? 0 : std::stoll(std::string{encoded_text(content.view()).value()});
}

bool is_unknown(const std::optional<failure>& cause) {
  return cause && cause->code == errc::outcome_unknown;
}

} // namespace

transfer_workload::transfer_workload(simulation& cluster, std::size_t clients, std::size_t accounts)
    : cluster_{cluster} {
  while (accounts_.size() < accounts)
    accounts_.push_back(
        make_entry_key({}, encode_text(fmt::format("account {}", accounts_.size()))));
  for (; clients > 0; --clients)
    begin_later();
}

void transfer_workload::begin_later() {
  timeline& time = cluster_.time;
  time.after(time.up_to(time.percent(50) ? 100ms : 2ms), [this, &time] {
    const node_index via = time.below(cluster_.size());
    if (stopped_)
      return;
    if (!cluster_.is_running(via) || cluster_.level_of(via) < level_2)
      return begin_later();
    switch (time.below(8)) {
      case 0: return transfer_by_versions(via);
      case 1: return audit(via);
      case 2: return rewrite(via);
      case 3:
      case 4:
      case 5: return read(via);
      default: return transfer(via);
    }
  });
}

/// Its client moves on when it is answered, or has waited long enough.
transfer_workload::client_call& transfer_workload::begin_call(std::string_view kind) {
  timeline& time = cluster_.time;
  client_call& call =
      calls_.emplace_back(client_call{fmt::format("{} {}", kind, calls_.size()), time.now()});
  time.after(5ms + time.up_to(2s), [this, &call] { move_on(call); });
  return call;
}

void transfer_workload::move_on(client_call& call) {
  if (!std::exchange(call.has_moved_on, true))
    begin_later();
}

void transfer_workload::end_call(client_call& call, ending told) {
  call.told = told;
  if (told == ending::applied)
    call.ended = cluster_.time.now();
  move_on(call);
}

void transfer_workload::end_by(client_call& call, const transaction_result& result) {
  const bool is_applied = !result.failure && result.outcome == outcome::applied;
  applied_ += is_applied ? 1 : 0;
  end_call(call, is_applied                   ? ending::applied
                 : is_unknown(result.failure) ? ending::unknown
                                              : ending::refused);
}

std::vector<std::size_t> transfer_workload::choose_accounts(std::size_t count) {
  std::vector<std::size_t> chosen(accounts_.size());
  std::iota(chosen.begin(), chosen.end(), 0);
  for (std::size_t i = 0; i < count; ++i)
    std::swap(chosen[i], chosen[i + cluster_.time.below(chosen.size() - i)]);
  chosen.resize(count);
  return chosen;
}

std::vector<request> transfer_workload::attempt_transfer(client_call& call,
                                                         const std::vector<std::size_t>& accounts,
                                                         std::span<const reply> seen) {
  attempt& made = call.attempts.emplace_back();
  const std::int64_t amount = accounts.size() == 1 ? 0 : 1;
  std::vector<request> steps;
  for (std::size_t i = 0; i < accounts.size(); ++i) {
    made.read.emplace_back(accounts[i], seen[i].held);
    request& step = steps.emplace_back(request{operation::latest_read, accounts_[accounts[i]]});
    if (i >= 2)
      continue;
    step.what = operation::write;
    step.next = blob{encode_text(fmt::format("{} by {}, attempt {}",
                                             balance_in(seen[i].held) + (i == 0 ? -amount : amount),
                                             call.name, call.attempts.size()))};
    made.written.emplace_back(accounts[i], step.next);
  }
  return steps;
}

/// As `RENAME` does: the node looks at the keys, and starts again if they change.
void transfer_workload::transfer(node_index via) {
  client_call& call = begin_call("transfer");
  const auto accounts = choose_accounts(2 + cluster_.time.below(2));
  transaction_plan plan{.make_steps = [this, &call, accounts](std::span<const reply> seen) {
    return attempt_transfer(call, accounts, seen);
  }};
  for (const std::size_t account : accounts) {
    plan.consulted.push_back(plan.keys.size());
    plan.keys.push_back(accounts_[account]);
  }
  cluster_.transact(via, std::move(plan),
                    [this, &call](const transaction_result& result) { end_by(call, result); });
}

/// As `cache.transact` does, with a request id.
void transfer_workload::transfer_by_versions(node_index via) {
  client_call& call = begin_call("versioned transfer");
  const auto accounts = choose_accounts(2 + cluster_.time.below(2));
  const auto seen = std::make_shared<std::map<std::size_t, reply>>();
  for (std::size_t i = 0; i < accounts.size(); ++i) {
    const auto gather = [this, &call, accounts, seen, i](const std::optional<reply>& got) {
      if (got && !got->failure)
        seen->emplace(i, *got);
      if (seen->size() < accounts.size())
        return;
      std::vector<reply> basis;
      for (const auto& [place, each] : *seen)
        basis.push_back(each);
      std::vector<request> steps = attempt_transfer(call, accounts, basis);
      const bool contends = cluster_.time.percent(30);
      for (std::size_t each = 0; each < steps.size(); ++each) {
        steps[each].basis = basis[each].version;
        if (contends)
          steps[each].contending_since = wall_time{call.began};
      }
      send_until_settled(call, steps, false);
    };
    cluster_.submit(via, {operation::recent_read, accounts_[accounts[i]]}, gather);
  }
}

void transfer_workload::send_until_settled(client_call& call, const std::vector<request>& steps,
                                           bool is_in_doubt) {
  timeline& time = cluster_.time;
  const auto is_over = std::make_shared<bool>();
  time.after(time.percent(20) ? time.up_to(5ms) : 1s, [this, &call, steps, is_over] {
    if (!std::exchange(*is_over, true) && !stopped_ && call.told == ending::unknown)
      send_until_settled(call, steps, true);
  });
  const node_index via = time.below(cluster_.size());
  if (!cluster_.is_running(via) || cluster_.level_of(via) < level_2)
    return;
  const auto note = [this, &call, is_over, is_in_doubt](const transaction_result& result) {
    // An error speaks only of the attempt that met it.
    if (result.failure && (is_in_doubt || *is_over || is_unknown(result.failure)))
      return;
    const ending first = call.told;
    const auto ended = call.ended;
    *is_over = true;
    end_by(call, result);
    if (first != ending::unknown && first != call.told)
      throw violation{call.name + " and its repeat had different outcomes"};
    call.ended = ended ? ended : call.ended;
  };
  const auto number = static_cast<std::uint64_t>(call.began.count());
  const std::string id = number % 2 == 0 ? call.name : slot_id::make(hash_of(call.name), number);
  cluster_.transact(via, plan_transaction(steps, id), note);
}

void transfer_workload::audit(node_index via) {
  client_call& call = begin_call("audit");
  std::vector<request> steps;
  steps.reserve(accounts_.size());
  for (const entry_key& key : accounts_)
    steps.push_back({operation::latest_read, key});
  cluster_.transact(via, plan_transaction(steps), [this, &call](const transaction_result& result) {
    if (result.failure)
      return end_call(call, ending::refused);
    std::int64_t total = 0;
    attempt& made = call.attempts.emplace_back();
    for (const reply& each : result.replies) {
      total += balance_in(each.held);
      made.read.emplace_back(made.read.size(), each.held);
    }
    if (total != 0)
      throw violation{fmt::format("the accounts add up to {}", total)};
    end_call(call, ending::applied);
  });
}

void transfer_workload::rewrite(node_index via) {
  client_call& call = begin_call("rewrite");
  const auto accounts = choose_accounts(1);
  const auto write = [this, &call, via, accounts](const std::optional<reply>& seen) {
    if (!seen || seen->failure || !cluster_.is_running(via))
      return;
    request asked = attempt_transfer(call, accounts, {&*seen, 1})[0];
    asked.basis = seen->version;
    cluster_.submit(via, std::move(asked), [this, &call](const std::optional<reply>& got) {
      if (got && !is_unknown(got->failure))
        end_call(call, !got->failure && got->outcome == outcome::applied ? ending::applied
                                                                         : ending::refused);
    });
  };
  cluster_.submit(via, {operation::recent_read, accounts_[accounts[0]]}, write);
}

void transfer_workload::read(node_index via) {
  client_call& call = begin_call("read");
  const std::size_t account = choose_accounts(1)[0];
  cluster_.read_confirmed(via, accounts_[account], [this, &call, account](const auto& got) {
    if (!got || got->failure)
      return end_call(call, ending::refused);
    call.attempts.push_back({{{account, got->held}}});
    end_call(call, ending::applied);
  });
}

// Checks.

void transfer_workload::check() {
  if (!cluster_.time.run_until([this] { return cluster_.transactions_running() == 0; }, 30s))
    throw violation{"a transaction never ended"};
  const bool is_clean = comes_to_leave_nothing();
  std::vector<observed_operation> operations;
  for (const client_call& call : calls_)
    if (auto observed = observe(call))
      operations.push_back(std::move(*observed));
  check_serial_order(operations);
  if (!is_clean)
    throw violation{"an intent or a verdict is left behind"};
}

std::optional<std::size_t> transfer_workload::place_of(std::size_t account, const blob& content) {
  const std::vector<entry>& history = cluster_.ledger.history(accounts_[account].stored);
  const auto found = std::ranges::find(history, content, &entry::content);
  if (found == history.end())
    return std::nullopt;
  return found - history.begin();
}

/// Nothing if the call had no effect.
std::optional<observed_operation> transfer_workload::observe(const client_call& call) {
  std::optional<observed_operation> effective;
  for (const attempt& each : call.attempts) {
    observed_operation made{call.name, call.began, call.ended};
    for (const auto& [account, content] : each.read) {
      const auto place = place_of(account, content);
      if (!place)
        throw violation{call.name + " read a value that was never committed"};
      made.read.push_back({account, *place});
    }
    for (const auto& [account, content] : each.written)
      if (const auto place = place_of(account, content))
        made.written.push_back({account, *place});
    if (made.written.empty() && !each.written.empty())
      continue;
    if (made.written.size() != each.written.size())
      throw violation{call.name + " took effect in part"};
    if (effective || call.told == ending::refused)
      throw violation{call.name + " was refused, and took effect; or took effect twice"};
    effective = std::move(made);
  }
  if (!effective && call.told == ending::applied)
    throw violation{call.name + " was acknowledged, and is lost"};
  return effective;
}

bool transfer_workload::comes_to_leave_nothing() {
  const auto is_open = [](const row& each) {
    return each.entry && each.entry->kind == entry_kind::internal &&
           (each.key.starts_with(intent_prefix) || each.key.starts_with(verdict_prefix));
  };
  const auto is_clean = [&] {
    for (node_index node = 0; node < cluster_.size(); ++node) {
      if (!cluster_.is_running(node))
        continue;
      if (cluster_.intents_on(node) > 0)
        return false;
      for (std::size_t i = 0; i < cluster_.partitions(); ++i)
        if (std::ranges::any_of(cluster_.disk(node).salvage(static_cast<partition_id>(i),
                                                            last_local_key, store::no_bound),
                                is_open))
          return false;
    }
    return true;
  };
  for (int waits = 0; !is_clean(); ++waits) {
    if (waits == 40)
      return false;
    cluster_.time.run_for(500ms);
  }
  return true;
}

} // namespace keyward::test
