#include "node/commands/execution.hpp"

#include "actors/engine/engine_calls.hpp"
#include "node/commands/foresight.hpp"
#include "node/commands/script_commands.hpp"

namespace keyward {
namespace {

/// Of what commands such as `COPY` take from one key and write to another.
constexpr std::size_t max_copied_bytes = std::size_t{64} << 20U;

constexpr std::size_t max_asked_bytes = std::size_t{256} << 20U;

std::string null_array(resp::protocol protocol) {
  std::string out;
  resp::null_array(out, protocol);
  return out;
}

/// For a transaction that has failed as a whole.
void write_failure(std::span<const command_plan> plans, const failure& cause, std::string& out) {
  for (const command_plan& plan : plans) {
    if (plan.work || plan.dependent || plan.script || plan.is_survey())
      resp::error(out, cause.code, cause.message);
    else
      out += plan.answer;
  }
}

/// As `stage::run`, for commands of which some are scripts.
pending<bool> run_scripted(script_node on, std::span<command_plan> plans,
                           const watched_keys* watched, std::string& out) {
  const pending<void> finding = find_scripts(on, plans);
  co_await finding;
  std::vector<deferred_request> after_commit;
  const auto running = run_with_scripts(on, plans, watched, after_commit);
  const transaction_result result = co_await running;
  if (result.failure && watched != nullptr)
    throw error{result.failure->code, result.failure->message};
  if (result.failure) {
    write_failure(plans, *result.failure, out);
  } else if (result.outcome == outcome::applied) {
    const pending<void> sending = send_deferred(on.host, std::move(after_commit));
    co_await sending;
    for (const command_plan& plan : plans)
      out += plan.answer;
  }
  co_return result.failure || result.outcome == outcome::applied;
}

/// Commands of which none is a job or a script.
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
    if (result_.failure) {
      write_failure(plans_, *result_.failure, out);
    } else if (result_.outcome == outcome::applied) {
      if (std::vector<deferred_request> surveys = take_surveys(); !surveys.empty()) {
        const pending<void> sending = send_deferred(host_of(engine_), std::move(surveys));
        co_await sending;
      }
      write_answers(out);
    }
    co_return result_.failure || result_.outcome == outcome::applied;
  }

private:
  /// None if a key that was sent by itself has failed. They then have its error.
  std::vector<deferred_request> take_surveys() {
    const failure* cause = nullptr;
    for (const reply& each : result_.replies)
      cause = graver(cause, each);
    std::vector<deferred_request> surveys;
    for (command_plan& plan : plans_) {
      if (plan.is_survey() && cause != nullptr)
        resp::error(plan.answer, cause->code, cause->message);
      else if (plan.is_survey())
        surveys.push_back({std::move(plan.requests[0]), &plan});
    }
    return surveys;
  }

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
                            [this](std::span<const reply> /*seen*/) {
                              return make_requests(key_batch::sent::as_transaction);
                            }};
      if (!consulted_.empty())
        plan.study = std::bind_front(&stage::study, this);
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
    const auto is_refused = [&](const entry_key& key) {
      return !node.takes_provisional_write(key.stored);
    };
    return consulted_.empty() && batch_.has_only_plain_writes() && !batch_.has_key(is_refused) &&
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
  pending<void> study(std::span<const reply> seen, const key_reader& read) {
    batch_ = keys_;
    foreseen_.clear();
    answer_bytes_ = asked_bytes_ = 0;
    for (std::size_t i = 0; i < seen.size(); ++i) {
      const entry_key& key = batch_.key(consulted_[i]);
      foreseen_.try_emplace(consulted_[i], key, seen[i],
                            engine_.local().rules.of(namespace_of(key.stored)), engine_.now());
    }
    std::size_t copied = 0;
    for (command_plan& plan : plans_) {
      std::optional<key_work> work = plan.work;
      if (plan.dependent) {
        const pending<void> resolving = resolve(plan, read, work.emplace());
        co_await resolving;
      }
      if (!work)
        continue;
      for (const auto& [key, step] : work->steps) {
        copied += plan.dependent && plan.dependent->copies ? step.operand.size() : 0;
        if (const auto found = foreseen_.find(batch_.place_of(key)); found != foreseen_.end())
          static_cast<void>(found->second.note(step));
      }
      if (copied > max_copied_bytes)
        throw error{errc::too_big, "a transaction may copy at most 64 MiB; nothing changed"};
      if (plan.dependent)
        batch_.add_unanswered(std::move(*work));
      else
        batch_.add(std::move(*work));
    }
    foreseen_.clear();
  }

  /// Sets the answer of `plan`, and puts its edits in `work`.
  pending<void> resolve(command_plan& plan, const key_reader& read, key_work& work) {
    const dependent_work& command = *plan.dependent;
    dependent_work::effect decided;
    for (std::size_t place = 0; place < command.keys.size(); ++place)
      decided.questions.emplace_back(place, edit{edit_kind::describe});
    dependent_work::knowledge known;
    while (!decided.questions.empty()) {
      const pending<void> asking = answer(command.keys, decided.questions, read, known.answers);
      co_await asking;
      if (known.keys.empty())
        for (const edit_result& each : std::exchange(known.answers, {}))
          known.keys.push_back(from_bytes<key_summary>(each.text.view()));
      const auto failed =
          std::ranges::find(known.answers, edit_result::form::error, &edit_result::shape);
      decided = failed == known.answers.end() ? command.decide(known) : dependent_work::effect{};
      if (failed != known.answers.end())
        resp::error_line(decided.answer, failed->text.view());
    }
    if (answer_bytes_ += decided.answer.size(); answer_bytes_ > max_reply_bytes)
      throw error{errc::too_big, replies_too_large};
    plan.answer = std::move(decided.answer);
    for (auto& [place, step] : decided.edits)
      work.steps.emplace_back(command.keys[place], std::move(step));
  }

  /// Adds to `answers`. It asks a few keys at a time, so as to stop soon after the limit.
  pending<void> answer(const std::vector<entry_key>& keys,
                       const dependent_work::placed_edits& questions, const key_reader& read,
                       std::vector<edit_result>& answers) {
    constexpr std::size_t asked_at_once = 8;
    std::size_t bytes = 0;
    for (auto next = questions.begin(); next != questions.end();) {
      std::vector<request> reads;
      std::vector<std::size_t> missing;
      for (; next != questions.end() && reads.size() < asked_at_once && bytes <= max_reply_bytes;
           ++next) {
        foresight& key = foreseen_.at(batch_.place_of(keys[next->first]));
        std::optional<edit_result> found = key.answer(next->second);
        if (!found) {
          missing.push_back(answers.size());
          asked_bytes_ += reads.emplace_back(key.make_question(next->second)).next.size();
        }
        bytes += answers.emplace_back(std::move(found).value_or(edit_result{})).text.size();
      }
      // Each question carries all the edits before it.
      if (asked_bytes_ > max_asked_bytes)
        throw error{errc::too_big, "the transaction has too many commands that move elements of "
                                   "one large collection; nothing changed. Split it"};
      if (!reads.empty()) {
        const pending<std::vector<reply>> reading = read(std::move(reads));
        const std::vector<reply> replies = co_await reading;
        for (std::size_t i = 0; i < missing.size(); ++i) {
          answers[missing[i]] =
              from_bytes<std::vector<edit_result>>(replies[i].results.view()).back();
          bytes += answers[missing[i]].text.size();
        }
      }
      if (bytes > max_reply_bytes)
        throw error{errc::too_big,
                    "a command may read at most 256 MiB of its keys; nothing changed"};
    }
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

  engine& engine_;
  std::span<command_plan> plans_;
  bool is_watched_;
  /// With dependent commands, every attempt starts again from this, which has no edits.
  key_batch keys_;
  std::vector<std::size_t> consulted_;
  key_batch batch_;
  /// By the places of those keys, during `study`.
  std::map<std::size_t, foresight> foreseen_;
  std::size_t answer_bytes_ = 0;
  std::size_t asked_bytes_ = 0;
  transaction_result result_;
};

} // namespace

pending<std::string> execute(const node_services& node, std::vector<command_plan> plans,
                             std::shared_ptr<const watched_keys> watched, resp::protocol protocol) {
  const auto is_unread = [](const auto& each) { return !each.second.version; };
  if (watched && (watched->is_incomplete || std::ranges::any_of(watched->by_key, is_unread)))
    co_return null_array(protocol);
  std::string out;
  resp::header(out, '*', plans.size());
  for (std::span<command_plan> rest = plans;;) {
    const auto job =
        std::ranges::find_if(rest, [](const auto& each) { return each.job != nullptr; });
    const std::span<command_plan> part{rest.begin(), job};
    const std::shared_ptr<const watched_keys> guard = std::exchange(watched, nullptr);
    std::optional<stage> plain;
    const pending<bool> running =
        std::ranges::any_of(part, [](const auto& each) { return each.script != nullptr; })
            ? run_scripted(script_node_of(node), part, guard.get(), out)
            : plain.emplace(node.engine, part, guard.get()).run(out);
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

pending<void> send_deferred(transaction_host host, std::vector<deferred_request> all) {
  std::vector<request> asked;
  asked.reserve(all.size());
  for (deferred_request& each : all)
    asked.push_back(std::move(each.asked));
  std::vector<reply> replies;
  const pending<void> sent = host.send(std::move(asked), replies);
  co_await sent;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (command_plan* plan = all[i].answers; plan != nullptr && replies[i].failure)
      resp::error(plan->answer, replies[i].failure->code, replies[i].failure->message);
    else if (plan != nullptr)
      plan->render({&replies[i], 1}, plan->answer);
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
