#include "node/commands/script_transaction.hpp"

#include "actors/engine/engine_calls.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/script_host.hpp"
#include "node/commands/script_keys.hpp"
#include "node/lua/interpreter.hpp"

#include <set>

namespace keyward {
namespace {

/// A script that lists keys reads this one first, and leaves a tombstone on it if it writes. So two
/// such scripts cannot both act on a listing that lacks the other's keys.
const entry_key& listing_mark() {
  static const entry_key key =
      make_entry_key({}, encode_text("\xff keyward listing 6f1c0b7e94d2a583"));
  return key;
}

/// What is left of a run.
struct script_effects {
  std::vector<script_keys::key_use> keys{};
  std::vector<request> steps{};
  /// By the commands' places.
  std::vector<std::string> answers{};
  std::vector<deferred_request> after_commit{};
};

/// One run of the commands, on a script's thread.
class transaction_world final : public script_world {
public:
  transaction_world(const script_node& on, const key_reader& read, script_effects& effects)
      : on_{on}, read_{read}, effects_{effects} {}

  /// `needs_room` is set if there is to be another run, with more memory.
  void run(std::span<command_plan> plans, std::span<const entry_key> known,
           std::span<const reply> seen, bool& needs_room) {
    try {
      if (needs_room)
        budget_.become_large();
      for (std::size_t i = 0; i < known.size(); ++i)
        keys_.add(known[i], seen[i]);
      for (command_plan& plan : plans)
        budget_.hold(effects_.answers.emplace_back(answer(plan, needs_room)).size());
      if (has_listed_ && !keys_.written().empty())
        for (const edit& step : {edit{edit_kind::set, text_blob("")}, edit{edit_kind::erase}})
          static_cast<void>(keys_.apply(listing_mark(), step));
      budget_.finish();
    } catch (const error&) {
      effects_.keys = keys_.uses();
      throw;
    }
    effects_.keys = keys_.uses();
    effects_.steps = keys_.make_steps();
  }

  void expect(std::span<const entry_key> keys) override { keys_.fetch(keys); }
  edit_result apply(const entry_key& key, const edit& step) override {
    return keys_.apply(key, step);
  }

  reply ask_members(request survey) override {
    std::vector<reply> replies;
    wait_for(on_.host.send({std::move(survey)}, replies));
    return succeeded(replies[0]);
  }

  void publish(request survey) override {
    budget_.hold(survey.footprint());
    effects_.after_commit.push_back({std::move(survey)});
  }

  std::vector<uncommitted_key> begin_listing() override {
    has_listed_ = true;
    static_cast<void>(keys_.apply(listing_mark(), {edit_kind::exists}));
    return keys_.written();
  }

  std::string run_job(const command_plan& plan) override { return await(plan.job()); }

  // Keys that are out of step with each other can keep a sound script from ending. And a long one
  // whose keys are busy had better start again soon, with those held.
  void spend(std::uint64_t steps) override {
    if (!budget_.spend(steps))
      return;
    keys_.check_unchanged();
    on_.scripts.threads.give_way();
  }

private:
  std::string answer(command_plan& plan, bool& needs_room) {
    std::string out;
    if (plan.script) {
      const bool had_room = budget_.is_large();
      try {
        out = evaluate(plan.script->call, {on_.services, now_, budget_.max_bytes()}, *this);
      } catch (const lua::out_of_memory&) {
        if (had_room)
          budget_.refuse_memory();
        needs_room = true;
        throw error{errc::contended, "the script needs more memory; nothing changed"};
      }
    } else if (plan.work || plan.dependent) {
      answer_on_keys(plan, *this, out);
    } else if (!plan.requests.empty()) {
      effects_.after_commit.push_back({plan.requests[0], &plan});
    } else {
      out = plan.answer;
    }
    return out;
  }

  void wait_for(const pending<void>& awaited) {
    const wall_time::duration began = on_.host.node->uptime();
    on_.scripts.threads.wait_for(awaited);
    budget_.note_wait(on_.host.node->uptime() - began);
  }

  template <class T>
  T await(const pending<T>& coming) {
    const promise<void> arrived;
    coming.then([arrived](const pending<T>& /*ready*/) { arrived.set_value(); });
    wait_for(arrived.result());
    return coming.get();
  }

  const script_node& on_;
  const key_reader& read_;
  script_effects& effects_;
  bool has_listed_ = false;
  wall_time now_ = on_.host.node->clock.now();
  script_budget budget_{on_.scripts.running, on_.host.node->uptime};
  script_keys keys_{*on_.host.node, now_,
                    [this](std::vector<request> reads) { return await(read_(std::move(reads))); },
                    budget_};
};

} // namespace

script_node script_node_of(const node_services& services) {
  return {host_of(services.engine), services.scripts, &services};
}

void script_request::use(shared_script found) {
  script = std::move(found);
  call.digest = script->digest;
  call.source = script->source;
  call.only_reads = call.only_reads || script->only_reads;
}

pending<transaction_result> run_with_scripts(script_node on, std::span<command_plan> plans,
                                             const watched_keys* watched,
                                             std::vector<deferred_request>& after_commit) {
  transaction_plan plan;
  std::vector<version> watched_at;
  if (watched != nullptr) {
    for (const auto& [stored, each] : watched->by_key) {
      plan.consulted.push_back(plan.keys.size());
      plan.keys.push_back(each.key);
      watched_at.push_back(each.version.value());
    }
  }
  std::vector<entry_key> known = plan.keys;
  script_effects effects;
  bool needs_room = false;
  plan.study = [&](std::span<const reply> seen, const key_reader& read) {
    effects = {};
    return on.scripts.threads.run([&, seen] {
      transaction_world{on, read, effects}.run(plans, known, seen, needs_room);
    });
  };
  plan.take_found_keys = [&] {
    std::vector<seen_key> found;
    for (; known.size() < effects.keys.size(); known.push_back(found.back().key))
      found.push_back(effects.keys[known.size()].read);
    return found;
  };
  // An absent key may have been named after a counter, and then be the next one's to write. So it
  // is held only once two runs have used it.
  std::set<std::string> used_before;
  plan.choose_keys = [&] {
    if (effects.keys.empty())
      return known;
    known.resize(watched_at.size());
    for (std::size_t i = known.size(); i < effects.keys.size(); ++i)
      if (const auto& [read, existed, was_used] = effects.keys[i];
          was_used && (!used_before.insert(read.key.stored).second || existed))
        known.push_back(read.key);
    effects = {};
    return known;
  };
  plan.make_steps = [&](std::span<const reply> /*seen*/) {
    for (std::size_t i = 0; i < watched_at.size(); ++i) {
      effects.steps[i].basis = watched_at[i];
      effects.steps[i].is_watch = true;
    }
    return std::move(effects.steps);
  };

  const auto running = run_transaction(on.host, std::move(plan));
  transaction_result result = co_await running;
  if (!result.failure && result.outcome == outcome::applied) {
    for (std::size_t i = 0; i < plans.size(); ++i)
      plans[i].answer = std::move(effects.answers[i]);
    after_commit = std::move(effects.after_commit);
  }
  co_return result;
}

} // namespace keyward
