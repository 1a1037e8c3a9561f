#include "actors/services/transaction.hpp"

#include "messages/codec/codec.hpp"
#include "messages/values/encoding.hpp"
#include "storage/collections/whole_values.hpp"

#include <keyward/pattern.hpp>

#include <numeric>

namespace keyward {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t waits_for_anyone = std::numeric_limits<std::uint64_t>::max();

/// No attempt begins after this.
constexpr std::chrono::seconds time_to_try{15};
constexpr unsigned max_attempts = 64;

/// A verdict lasts at least as long as a receipt. After this, its absence proves nothing.
constexpr std::chrono::seconds time_to_ask{50};

constexpr std::size_t keys_tried_together = 32;

/// What the attempts at one transaction pass on.
struct progress {
  /// By the cluster's clock, in microseconds.
  std::uint64_t began = 0;
  wall_time::duration deadline{};
  unsigned attempts = 0;
  /// How many may have taken longer than their patience.
  unsigned times_outwaited = 0;
  /// The request id has a receipt, so no failure may say that nothing changed.
  bool is_repeat = false;
};

bool has_failed(const reply& tested) noexcept {
  return tested.failure.has_value();
}

bool calls_for_retry(const failure& cause) noexcept {
  return cause.code == errc::contended || cause.code == errc::outcome_unknown;
}

/// It has as long as its size needs, and longer if attempts have been taken for dead.
wall_time::duration patience_for(std::size_t bytes, unsigned times_outwaited) {
  constexpr std::size_t bytes_a_microsecond = 16;
  const auto needed = shortest_patience + wall_time::duration{bytes / bytes_a_microsecond};
  return std::min<wall_time::duration>(needed * (1U << std::min(times_outwaited, 3U)), 12s);
}

pending<void> send_and_forget(transaction_host host, std::vector<request> steps) {
  std::vector<reply> replies;
  const pending<void> sent = host.send(std::move(steps), replies);
  co_await sent;
}

/// One attempt at a transaction. Each of its phases yields whether to go on to the next.
class attempt {
public:
  attempt(const transaction_host& host, transaction_plan& plan, progress& so_far)
      : host_{host}, plan_{plan}, so_far_{so_far}, is_first_{so_far.attempts++ == 0} {
    terms_ = {{host.node->new_transaction_id(),
               so_far.began + (is_first_ ? 0 : transaction_header::later_attempt),
               patience_for(plan.keys.size() * request::own_bytes, so_far.times_outwaited)},
              is_first_ ? so_far.began : 0,
              !plan.consulted.empty(),
              plan.shows_values};
  }

  pending<void> run() {
    bool goes_on = true;
    for (const auto phase : {&attempt::hold_in_order, &attempt::consult, &attempt::write_alone,
                             &attempt::prepare, &attempt::confirm_reads, &attempt::commit}) {
      if (goes_on) {
        const pending<bool> running = (this->*phase)();
        goes_on = co_await running;
      }
    }
    // One that held its keys and still must start again has lost them by taking too long.
    if (!goes_on && !result && !is_first_ && !steps_.empty())
      ++so_far_.times_outwaited;
    const pending<void> ending = goes_on ? apply() : back_out();
    co_await ending;
  }

  /// Nothing if there is to be another attempt.
  std::optional<transaction_result> result;

private:
  [[nodiscard]] request step(operation what, std::size_t key) const {
    return {.what = what, .key = plan_.keys[key], .transaction = terms_};
  }

  /// For each of `keys`.
  [[nodiscard]] std::vector<request> steps(operation what,
                                           std::span<const std::size_t> keys) const {
    std::vector<request> made;
    made.reserve(keys.size());
    for (const std::size_t key : keys)
      made.push_back(step(what, key));
    return made;
  }

  /// Returns whether none has failed. A failure that another attempt would meet too is the result.
  bool have_succeeded(std::span<const reply> replies) {
    bool all = true;
    for (const reply& each : replies) {
      all = all && !each.failure;
      if (each.failure && !calls_for_retry(*each.failure))
        result = {each.failure};
    }
    return all;
  }

  /// Waits for one key, takes as many of the next ones as are free, and so on. It tries more at
  /// once for as long as none is busy.
  pending<bool> hold_in_order() {
    if (is_first_)
      co_return true;
    std::vector<std::size_t> order(plan_.keys.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {},
                      [this](std::size_t key) -> auto& { return plan_.keys[key].stored; });
    std::vector<reply> replies;
    std::size_t at_once = 1;
    wall_time::duration renewed_at = host_.node->uptime();
    for (std::span<const std::size_t> rest = order; !rest.empty();) {
      // Before its holds lapse it takes them again.
      if (host_.node->uptime() - renewed_at > terms_.of.patience / 3) {
        renewed_at = host_.node->uptime();
        at_once = std::max<std::size_t>(1, order.size() - std::exchange(rest, order).size());
      }
      const auto tried = rest.first(std::min(at_once, rest.size()));
      std::vector<request> holds = steps(operation::hold, tried);
      // No later key is held, so this closes no circle.
      if (tried.size() == 1)
        holds[0].transaction->waits_below = waits_for_anyone;
      const pending<void> trying = host_.send(std::move(holds), replies);
      co_await trying;
      if (have_succeeded(replies)) {
        rest = rest.subspan(tried.size());
        at_once = std::max(keys_tried_together, 2 * at_once);
        continue;
      }
      if (result || tried.size() == 1 || host_.node->uptime() > so_far_.deadline)
        co_return false;
      const auto held =
          static_cast<std::size_t>(std::ranges::find_if(replies, has_failed) - replies.begin());
      const pending<void> releasing =
          host_.send(steps(operation::release, tried.subspan(held)), replies);
      co_await releasing;
      rest = rest.subspan(held);
      at_once = 1;
    }
    co_return true;
  }

  pending<bool> consult() {
    std::vector<reply> seen;
    const pending<void> reading = host_.send(steps(operation::latest_read, plan_.consulted), seen);
    co_await reading;
    if (!have_succeeded(seen))
      co_return false;
    const key_reader read_again = [this](std::vector<request> reads) {
      return read_keys(std::move(reads));
    };
    try {
      if (plan_.study) {
        const pending<void> studying = plan_.study(seen, read_again);
        co_await studying;
      }
      add_found_keys(seen);
      steps_ = plan_.make_steps(seen);
      assign_roles();
    } catch (const error& cause) {
      add_found_keys(seen);
      if (const failure failed{cause.code(), cause.what()}; !calls_for_retry(failed))
        result = {failed};
      co_return false;
    }
    has_own_basis_.resize(steps_.size());
    for (std::size_t i = 0; i < seen.size(); ++i) {
      // If the caller's basis holds, the key was the same when it was consulted.
      if (request& each = steps_[plan_.consulted[i]]; !each.basis) {
        each.basis = seen[i].version;
        has_own_basis_[plan_.consulted[i]] = true;
      }
    }
    co_return true;
  }

  void add_found_keys(std::vector<reply>& seen) {
    if (!plan_.take_found_keys)
      return;
    for (auto& [key, at] : plan_.take_found_keys()) {
      plan_.consulted.push_back(plan_.keys.size());
      plan_.keys.push_back(std::move(key));
      seen.emplace_back().version = at;
      terms_.is_guarded = true;
    }
  }

  /// A first attempt that has found only one key needs no intent to write it.
  pending<bool> write_alone() {
    if (!plan_.take_found_keys || !is_first_ || steps_.size() != 1 || written_.empty())
      co_return true;
    written_.clear();
    const pending<void> writing = host_.send(std::move(steps_), replies_);
    co_await writing;
    const auto [cause, how] = std::pair{replies_[0].failure, replies_[0].outcome};
    if (cause || how == outcome::applied || !has_own_basis_[0])
      result = {cause, how, std::move(replies_)};
    co_return false;
  }

  /// A key that has changed since it was consulted will be found stale later.
  pending<std::vector<reply>> read_keys(std::vector<request> reads) {
    for (request& each : reads)
      each.transaction = terms_;
    std::vector<reply> replies;
    const pending<void> reading = host_.send(std::move(reads), replies);
    co_await reading;
    std::ranges::for_each(replies, succeeded);
    co_return replies;
  }

  void assign_roles() {
    std::size_t bytes = 0;
    for (std::size_t i = 0; i < steps_.size(); ++i) {
      const request& each = steps_[i];
      (each.is_read() ? read_ : written_).push_back(i);
      bytes += each.footprint();
      terms_.is_guarded = terms_.is_guarded || each.basis || each.guard;
      if (each.contending_since)
        contending_since_ = each.contending_since;
    }
    if (bytes > max_transaction_bytes)
      throw error{errc::too_big, "a transaction may write at most 256 MiB; nothing changed"};
    terms_.of.patience = patience_for(bytes, so_far_.times_outwaited);
    if (written_.empty())
      return;
    // A repeat must find the receipt, so the decider does not depend on the order of the keys.
    std::ranges::iter_swap(written_.begin(),
                           std::ranges::min_element(written_, {}, [this](std::size_t key) -> auto& {
                             return plan_.keys[key].stored;
                           }));
    terms_.of.decider = blob{plan_.keys[decider()].stored};
    steps_[decider()].id = plan_.id;
  }

  [[nodiscard]] std::size_t decider() const { return written_.front(); }

  pending<bool> prepare() {
    // The decider's step leaves first, so that no other intent is much older than its.
    std::vector<std::size_t> order = written_;
    order.insert(order.end(), read_.begin(), read_.end());
    std::vector<request> sent;
    sent.reserve(order.size());
    for (const std::size_t key : order) {
      if (plan_.shows_values)
        values_.push_back(steps_[key].next);
      sent.emplace_back(std::move(steps_[key])).transaction = terms_;
    }
    std::vector<reply> replies;
    const pending<void> preparing = host_.send(std::move(sent), replies);
    co_await preparing;
    replies_.resize(order.size());
    for (std::size_t i = 0; i < order.size(); ++i)
      replies_[order[i]] = std::move(replies[i]);
    co_return judge_steps();
  }

  bool judge_steps() {
    const bool all_answered = have_succeeded(replies_);
    std::optional<outcome> refusal;
    bool is_outdated = false;
    for (std::size_t i = 0; i < replies_.size(); ++i) {
      const reply& each = replies_[i];
      if (each.failure || each.outcome == outcome::applied)
        continue;
      if (each.outcome == outcome::stale && has_own_basis_[i])
        is_outdated = true;
      else if (refusal != outcome::stale)
        refusal = each.outcome;
    }
    if (!written_.empty() && replies_[decider()].is_repeat) {
      so_far_.is_repeat = true;
      refusal = replies_[decider()].outcome;
    }
    const auto too_large = std::ranges::find_if(
        replies_, [](const reply& each) { return is_header(each.held.view()); });
    if (refusal && plan_.shows_values && too_large != replies_.end())
      result = {failure{errc::too_big, too_large_to_read_whole(too_large->held.view()).what()}};
    else if (refusal && (all_answered || !plan_.shows_values))
      result = {std::nullopt, *refusal, std::move(replies_)};
    return all_answered && !refusal && !is_outdated;
  }

  pending<bool> confirm_reads() {
    // All were read before any was checked, so there was a moment when all were so.
    if (plan_.take_found_keys && is_first_ && written_.empty())
      co_return true;
    std::vector<request> sent = steps(operation::confirm, read_);
    for (std::size_t i = 0; i < sent.size(); ++i) {
      sent[i].basis = replies_[read_[i]].version;
      sent[i].contending_since = contending_since_;
    }
    std::vector<reply> replies;
    const pending<void> confirming = host_.send(std::move(sent), replies);
    co_await confirming;
    co_return have_succeeded(replies) && std::ranges::all_of(replies, [](const reply& each) {
      return each.outcome == outcome::applied;
    });
  }

  pending<bool> commit() {
    if (written_.empty())
      co_return true;
    std::vector<partition_id> partitions;
    partitions.reserve(written_.size());
    for (const std::size_t key : std::span{written_}.subspan(1))
      partitions.push_back(partition_of(plan_.keys[key], host_.node->partitions()));
    std::ranges::sort(partitions);
    partitions.erase(std::ranges::unique(partitions).begin(), partitions.end());
    std::vector<request> sent = steps(operation::commit, std::span{written_}.first(1));
    sent[0].next = blob{to_bytes(partitions)};
    sent[0].id = plan_.id;
    sent[0].contending_since = contending_since_;

    const wall_time::duration sent_at = host_.node->uptime();
    std::vector<reply> replies;
    const pending<void> committing = host_.send(std::move(sent), replies);
    co_await committing;
    if (const auto cause = replies[0].failure; cause && cause->code != errc::outcome_unknown) {
      result = {cause};
      co_return false;
    }
    if (replies[0].failure) {
      const pending<void> asking =
          host_.send(steps(operation::abort, std::span{written_}.first(1)), replies);
      co_await asking;
    }
    if (!replies[0].failure && replies[0].outcome == outcome::applied) {
      show_written(0, replies[0]);
      co_return true;
    }
    is_in_doubt_ = replies[0].failure || host_.node->uptime() - sent_at > time_to_ask;
    if (is_in_doubt_)
      result = {failure{errc::outcome_unknown,
                        "the transaction's commit was sent, and got no answer; it takes effect on "
                        "all its keys or on none. Read them, or repeat it under its request id"}};
    co_return false;
  }

  /// It waits for the values, so that this node's recent reads have them. An intent that it cannot
  /// reach is applied by its owner.
  pending<void> apply() {
    if (!written_.empty()) {
      std::vector<request> sent = steps(operation::apply_intent, std::span{written_}.subspan(1));
      for (request& each : sent)
        each.contending_since = contending_since_;
      std::vector<reply> replies;
      const pending<void> applying = host_.send(std::move(sent), replies);
      co_await applying;
      for (std::size_t i = 0; i < replies.size(); ++i)
        show_written(i + 1, replies[i]);
      if (std::ranges::none_of(replies, has_failed))
        send_and_forget(host_, steps(operation::erase_verdict, std::span{written_}.first(1)));
    }
    result = {std::nullopt, outcome::applied, std::move(replies_)};
  }

  /// `place` is in `written_`.
  void show_written(std::size_t place, const reply& applied) {
    if (!plan_.shows_values)
      return;
    reply& shown = replies_[written_[place]];
    shown.held = applied.failure || is_header(applied.held.view()) ? values_[place] : applied.held;
    shown.version = applied.failure ? no_version : applied.version;
  }

  pending<void> back_out() {
    if (is_in_doubt_)
      co_return;
    std::vector<std::size_t> touched = written_;
    if (!is_first_) {
      touched.resize(plan_.keys.size());
      std::iota(touched.begin(), touched.end(), 0);
    }
    std::vector<request> undoing = steps(operation::release, touched);
    for (std::size_t i = 0; i < written_.size(); ++i)
      undoing[is_first_ ? i : written_[i]].what = operation::drop_intent;
    send_and_forget(host_, std::move(undoing));
    if (result && !result->failure && !so_far_.is_repeat && !plan_.id.empty() &&
        !written_.empty()) {
      const pending<void> keeping = keep_refusal();
      co_await keeping;
    }
  }

  /// An earlier attempt under the id may still be on its way, and must then get the same outcome.
  /// A write that is sure to be refused alike leaves that receipt, or finds the other's.
  pending<void> keep_refusal() {
    std::vector<request> sent(1);
    sent[0] = {.what = operation::write, .key = plan_.keys[decider()], .id = plan_.id};
    if (result->outcome == outcome::stale)
      sent[0].basis = no_version;
    else
      sent[0].guard = encode_guard(M::or_());
    std::vector<reply> replies;
    const pending<void> refusing = host_.send(std::move(sent), replies);
    co_await refusing;
    if (replies[0].failure)
      result = {replies[0].failure};
    else if (replies[0].outcome != result->outcome)
      result.reset();
  }

  const transaction_host& host_;
  transaction_plan& plan_;
  progress& so_far_;
  bool is_first_;
  transaction_terms terms_;
  std::optional<wall_time> contending_since_;

  /// These three are by the keys' places.
  std::vector<request> steps_;
  std::vector<bool> has_own_basis_;
  std::vector<reply> replies_;
  /// Places of keys. The first that is written is the decider.
  std::vector<std::size_t> read_;
  std::vector<std::size_t> written_;
  /// In the order of `written_`.
  std::vector<blob> values_;
  bool is_in_doubt_ = false;
};

/// One key needs no intent.
pending<transaction_result> run_on_one_key(transaction_host host, std::vector<request> steps) {
  transaction_result result;
  const pending<void> sent = host.send(std::move(steps), result.replies);
  co_await sent;
  result.failure = result.replies[0].failure;
  result.outcome = result.replies[0].outcome;
  co_return result;
}

pending<transaction_result> run_on_several_keys(transaction_host host, transaction_plan plan) {
  progress so_far{static_cast<std::uint64_t>(host.node->clock.now().time_since_epoch().count()) %
                      transaction_header::later_attempt,
                  host.node->uptime() + time_to_try};
  transaction_result ended;
  ended.failure = {errc::overloaded, "the transaction could not get all its keys in time; nothing "
                                     "changed. Try again shortly"};
  while (so_far.attempts < max_attempts && host.node->uptime() < so_far.deadline) {
    attempt next{host, plan, so_far};
    const pending<void> running = next.run();
    co_await running;
    if (next.result) {
      ended = std::move(*next.result);
      break;
    }
    ++host.node->transaction_restarts;
    if (plan.choose_keys) {
      plan.keys = plan.choose_keys();
      plan.consulted.resize(plan.keys.size());
      std::iota(plan.consulted.begin(), plan.consulted.end(), 0);
    }
  }
  if (ended.failure && so_far.is_repeat)
    ended.failure = {errc::outcome_unknown, "the transaction has been run before, and its keys "
                                            "cannot be read now; repeat it under its request id"};
  co_return ended;
}

} // namespace

transaction_plan plan_transaction(std::vector<request> steps, std::string id) {
  transaction_plan plan{.id = std::move(id), .shows_values = true};
  for (const request& each : steps)
    plan.keys.push_back(each.key);
  plan.make_steps = [steps = std::move(steps)](std::span<const reply> /*none*/) { return steps; };
  return plan;
}

pending<transaction_result> run_transaction(transaction_host host, transaction_plan plan) {
  if (plan.keys.size() == 1 && plan.consulted.empty()) {
    std::vector<request> steps = plan.make_steps({});
    if (request& only = steps[0]; !only.is_read()) {
      only.id = std::move(plan.id);
      // Or a node that is cut off would keep it as provisional.
      if (only.is_plain_write())
        only.guard = encode_guard(M::and_());
      return run_on_one_key(std::move(host), std::move(steps));
    }
  }
  return run_on_several_keys(std::move(host), std::move(plan));
}

} // namespace keyward
