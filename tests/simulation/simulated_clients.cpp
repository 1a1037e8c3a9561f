// What stands in for the engine's calls that take more than one request.

#include "node/commands/script_commands.hpp"
#include "tests/simulation/machine.hpp"

namespace keyward::test {

using namespace std::chrono_literals;

// When the node crashes its requests are dropped, and with them the promise, which ends the caller.
transaction_host simulation::host_on(node_index node) {
  const auto send = [this, node](std::vector<request> asked, std::vector<reply>& replies) {
    const promise<void> all;
    const auto missing = std::make_shared<std::size_t>(asked.size());
    replies.assign(asked.size(), {});
    if (asked.empty())
      all.set_value();
    for (std::size_t i = 0; i < asked.size(); ++i) {
      if (options_.sabotage == sabotage::confirming && asked[i].what == operation::confirm)
        asked[i].what = operation::release;
      submit(node, std::move(asked[i]), [all, missing, &into = replies[i]](const auto& got) {
        if (!got)
          return;
        into = *got;
        if (--*missing == 0)
          all.set_value();
      });
    }
    return all.result();
  };
  return {&nodes_[node]->running->state, send};
}

void simulation::transact(node_index via, transaction_plan plan,
                          std::function<void(const transaction_result&)> done) {
  on(via, 0us, [this, via, plan = std::move(plan), done = std::move(done)](process& /*running*/) {
    ++*transactions_running_;
    run_transaction(host_on(via), plan)
        .then([this, done, running = transactions_running_](const auto& ended) {
          --*running;
          try {
            // From the timeline, which lets a `violation` through.
            time.after(0us, [done, result = ended.get()] { done(result); });
          } catch (const error&) {
            // The node has crashed.
          }
        });
  });
}

void simulation::evaluate(node_index via, const std::string& source, std::vector<std::string> keys,
                          std::vector<std::string> arguments,
                          std::function<void(const std::string&)> done) {
  const auto asked = std::make_shared<script_request>();
  asked->call = {
      .keys = std::move(keys), .arguments = std::move(arguments), .rights = {user_right::all}};
  asked->use(std::make_shared<const stored_script>(source));
  on(via, 0us, [this, via, asked, done = std::move(done)](process& running) {
    ++*transactions_running_;
    run_script({host_on(via), running.scripts}, asked)
        .then([this, done, count = transactions_running_](const pending<std::string>& ended) {
          --*count;
          std::string answer;
          try {
            answer = ended.get();
          } catch (const stepped_threads::crashed&) {
            return;
          } catch (const error& cause) {
            if (cause.code() == errc::closed)
              return;
            answer = answer_of(ended);
          }
          time.after(0us, [done, answer] { done(answer); });
        });
  });
}

void simulation::read_confirmed(node_index via, const entry_key& key, reply_handler done) {
  on(via, 0us, [this, via, key, done = std::move(done)](process& running) {
    const partition_id partition = partition_of(key, partitions());
    const freshness::moment began = running.state.freshness.now();
    const auto read = [this, via, key, done, partition, began,
                       &node = running.state](const std::optional<reply>& probed) {
      if (!probed)
        return done(std::nullopt);
      const bool is_confirmed = options_.sabotage == sabotage::freshness ||
                                (node.freshness.is_confirmed(partition, began) &&
                                 !node.freshness.may_have_intent(hash_of(key.stored)));
      if (const auto found = is_confirmed ? node.read_now(key) : std::nullopt) {
        ++reads_confirmed_;
        node.note_read(key.stored, !found->held.empty());
        return done(found);
      }
      submit(via, {operation::latest_read, key}, done);
    };
    submit(via,
           {.what = operation::await_freshness,
            .key = key,
            .partition = time.percent(50) ? std::optional{partition} : std::nullopt},
           read);
  });
}

std::uint64_t simulation::intents_on(node_index node) const {
  return nodes_[node]->running->state.freshness.intents();
}

std::uint64_t simulation::unconfirmed_reads_on(node_index node) const {
  return nodes_[node]->running->state.freshness.unconfirmed_reads;
}

} // namespace keyward::test
