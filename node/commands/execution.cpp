#include "node/commands/execution.hpp"

#include "actors/engine/engine_calls.hpp"
#include "actors/owner/editor.hpp"

namespace keyward {
namespace {

/// Of what commands such as `COPY` take from one key and write to another.
constexpr std::size_t max_copied_bytes = std::size_t{64} << 20U;

std::string null_array(resp::protocol protocol) {
  return protocol == resp::protocol::resp3 ? "_\r\n" : "*-1\r\n";
}

/// Commands of which none is a job.
class stage {
public:
  stage(engine& in, std::span<command_plan> plans, const watched_keys* watched)
      : engine_{in}, plans_{plans}, is_watched_{watched != nullptr} {
    if (watched != nullptr)
      for (const auto& [stored, each] : watched->by_key)
        keys_.watch(each.key, each.version.value());
    for (const command_plan& plan : plans)
      if (plan.dependent)
        for (const entry_key& key : plan.dependent->keys)
          consulted_.push_back(keys_.consult(key));
    std::ranges::sort(consulted_);
    consulted_.erase(std::ranges::unique(consulted_).begin(), consulted_.end());
    if (!consulted_.empty()) {
      note_other_keys();
      return;
    }
    batch_ = std::move(keys_);
    batch_.reserve(batch_.size() + plans.size());
    for (command_plan& plan : plans)
      if (plan.work)
        batch_.add(std::move(*plan.work));
  }

  /// Appends the answers. Yields false if a watched key has changed.
  pending<bool> run(std::string& out) {
    const pending<void> running = send();
    co_await running;
    if (result_.failure && is_watched_)
      throw error{result_.failure->code, result_.failure->message};
    if (result_.failure)
      write_failure(out);
    else if (result_.outcome == outcome::applied)
      write_answers(out);
    co_return result_.failure || result_.outcome == outcome::applied;
  }

private:
  void note_other_keys() {
    for (const command_plan& plan : plans_)
      if (plan.work)
        for (const auto& [key, step] : plan.work->steps)
          static_cast<void>(keys_.place_of(key));
  }

  pending<void> send() {
    const bool is_atomic = engine_.level() >= level_2 &&
                           (!consulted_.empty() || batch_.size() > 1) && !may_be_provisional();
    if (is_atomic) {
      transaction_plan plan{(consulted_.empty() ? batch_ : keys_).keys(), consulted_,
                            [this](std::span<const reply> seen) { return make_steps(seen); }};
      const auto running = run_transaction(host_of(engine_), std::move(plan));
      result_ = co_await running;
      // The node may have found out meanwhile that it is cut off.
      if (!result_.failure || result_.failure->code != errc::no_quorum || !may_be_provisional())
        co_return;
    }
    const auto sent = submit_all(engine_, make_requests(key_batch::sent::key_by_key));
    result_ = {};
    result_.replies = co_await sent;
    if (is_watched_) {
      result_.failure = result_.replies[0].failure;
      result_.outcome = result_.replies[0].outcome;
    }
  }

  /// Whether it has only plain writes, and the node is cut off from a key and takes those.
  [[nodiscard]] bool may_be_provisional() const {
    const node_state& node = engine_.local();
    const auto is_cut_off = [&](const entry_key& key) {
      return node.freshness.remedy_for(partition_of(key, node.partitions())) ==
             freshness::remedy::none_while_cut_off;
    };
    return node.takes_provisional_writes && consulted_.empty() && batch_.has_only_plain_writes() &&
           batch_.has_key(is_cut_off);
  }

  std::vector<request> make_requests(key_batch::sent how) {
    const bool is_level_2 = engine_.level() >= level_2;
    std::vector<request> requests =
        batch_.make_requests(is_level_2 ? operation::latest_read : operation::recent_read, how);
    for (request& each : requests)
      each.is_watch = is_level_2 && each.basis;
    return requests;
  }

  /// The dependent commands become edits, by what their keys will hold when their turns come.
  std::vector<request> make_steps(std::span<const reply> seen) {
    if (consulted_.empty())
      return make_requests(key_batch::sent::as_transaction);
    batch_ = keys_;
    std::map<std::size_t, editor> foreseen;
    for (std::size_t i = 0; i < seen.size(); ++i)
      foreseen.try_emplace(consulted_[i], seen[i].held, seen[i].lifespan,
                           engine_.local().rules.of(namespace_of(batch_.key(consulted_[i]).stored)),
                           engine_.now());
    std::size_t copied = 0;
    for (command_plan& plan : plans_) {
      std::optional<key_work> work = plan.dependent ? resolve(plan, foreseen) : plan.work;
      if (!work)
        continue;
      for (const auto& [key, step] : work->steps) {
        copied += plan.dependent && plan.dependent->copies ? step.operand.size() : 0;
        if (const auto found = foreseen.find(batch_.place_of(key));
            found != foreseen.end() && !step.is_read())
          static_cast<void>(found->second.apply(step));
      }
      if (copied > max_copied_bytes)
        throw error{errc::too_big, "a transaction may copy at most 64 MiB; nothing changed"};
      if (plan.dependent)
        batch_.add_unanswered(std::move(*work));
      else
        batch_.add(std::move(*work));
    }
    return make_requests(key_batch::sent::as_transaction);
  }

  /// Sets the answer of `plan`, and returns its edits.
  key_work resolve(command_plan& plan, std::map<std::size_t, editor>& foreseen) {
    std::vector<held_value> held;
    for (const entry_key& key : plan.dependent->keys) {
      editor& copy = foreseen.at(batch_.place_of(key));
      held.push_back({copy.content(), copy.lifespan()});
    }
    dependent_work::effect decided = plan.dependent->decide(held);
    plan.answer = std::move(decided.answer);
    key_work work;
    for (auto& [place, step] : decided.edits)
      work.steps.emplace_back(plan.dependent->keys[place], std::move(step));
    return work;
  }

  void write_answers(std::string& out) const {
    auto next = plans_.begin();
    const auto write_known_answers = [&] {
      for (; next != plans_.end() && !next->work; ++next)
        out += next->answer;
      next += next == plans_.end() ? 0 : 1;
    };
    batch_.render(result_.replies, engine_.now(), out, write_known_answers);
    write_known_answers();
  }

  void write_failure(std::string& out) const {
    for (const command_plan& plan : plans_) {
      if (plan.work || plan.dependent)
        resp::error(out, result_.failure->code, result_.failure->message);
      else
        out += plan.answer;
    }
  }

  engine& engine_;
  std::span<command_plan> plans_;
  bool is_watched_;
  /// With dependent commands, every attempt starts again from this, which has no edits.
  key_batch keys_;
  std::vector<std::size_t> consulted_;
  key_batch batch_;
  transaction_result result_;
};

} // namespace

pending<std::string> execute(engine& in, std::vector<command_plan> plans,
                             std::shared_ptr<const watched_keys> watched, resp::protocol protocol) {
  const auto is_unread = [](const auto& each) { return !each.second.version; };
  if (watched && (watched->is_incomplete || std::ranges::any_of(watched->by_key, is_unread)))
    co_return null_array(protocol);
  std::string out;
  resp::header(out, '*', plans.size());
  for (std::span<command_plan> rest = plans;;) {
    const auto job =
        std::ranges::find_if(rest, [](const auto& each) { return each.job != nullptr; });
    stage next{in, {rest.begin(), job}, std::exchange(watched, nullptr).get()};
    const pending<bool> running = next.run(out);
    if (const bool ran = co_await running; !ran)
      co_return null_array(protocol);
    if (job == rest.end())
      co_return out;
    rest = {job + 1, rest.end()};
    if (out.size() > max_reply_bytes) {
      resp::error(out, errc::too_big, replies_too_large);
      continue;
    }
    const pending<std::string> working = job->job();
    try {
      out += co_await working;
    } catch (const error&) {
      out += answer_of(working);
    }
  }
}

pending<std::string> execute_alone(engine& in, dependent_work work) {
  command_plan plan;
  plan.dependent = std::make_shared<const dependent_work>(std::move(work));
  stage only{in, {&plan, 1}, nullptr};
  std::string out;
  const pending<bool> running = only.run(out);
  co_await running;
  co_return out;
}

} // namespace keyward
