#include <keyward/pending.hpp>
#include <keyward/version.hpp>

#include "messages/codec/ids.hpp"
#include "messages/text/words.hpp"
#include "node/program/bench/works.hpp"
#include "node/remote/resp_channel.hpp"
#include "node/resp/resp_writer.hpp"

#include <deque>
#include <random>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using replies = std::vector<resp_message>;

/// A node answers every request sooner, if only with an error.
constexpr auto patience = 15s;

std::string command(std::initializer_list<std::string_view> words) {
  std::string bytes;
  resp::array(bytes, words);
  return bytes;
}

std::int64_t number_in(const resp_message& reply) {
  return parse_integer<std::int64_t>(reply.items.empty() ? "" : reply.items[0]).value_or(0);
}

/// One connection, which has one exchange at a time.
class line {
public:
  line(asio::io_context& io, const cluster_access& to, std::size_t node)
      : channel_{std::make_shared<resp_channel>(
            io, mutex_,
            resp_channel::handlers{
                [this] { finish(); }, [this](resp_message reply) { receive(std::move(reply)); },
                [this, where = to.nodes[node]](const error& cause) { lose(where, cause); }})} {
    channel_->open(to, node);
  }
  line(const line&) = delete;
  line& operator=(const line&) = delete;
  ~line() { channel_->close(); }

  [[nodiscard]] pending<replies> opened() const { return opened_; }

  [[nodiscard]] pending<replies> exchange(std::string_view commands, std::size_t count) {
    if (lost_)
      throw error{*lost_};
    expected_ = count;
    got_.reserve(count);
    channel_->send(commands);
    return waiter_.result();
  }

private:
  void receive(resp_message reply) {
    got_.push_back(std::move(reply));
    if (got_.size() == expected_)
      finish();
  }

  void finish() { std::exchange(waiter_, {}).set_value(std::exchange(got_, {})); }

  void lose(const address& where, const error& cause) {
    lost_ = !channel_->is_ready()
                ? no_node_answers({{where, cause}})
                : error{errc::outcome_unknown, "lost " + to_string(where) + ": " + cause.what()};
    waiter_.set_error(*lost_);
  }

  promise<replies> waiter_;
  pending<replies> opened_ = waiter_.result();
  std::size_t expected_ = 0;
  replies got_;
  std::optional<error> lost_;
  std::recursive_mutex mutex_;
  std::shared_ptr<resp_channel> channel_;
};

/// Connections, spread over the nodes in turn, and the thread that drives them all.
class driver {
public:
  driver(const bench_plan& plan, std::size_t connections) : plan_{plan} {
    const cluster_access to = plan.nodes.access();
    while (lines_.size() < connections)
      lines_.emplace_back(io_, to, lines_.size() % to.nodes.size());
    each_at_once(connections, [this](std::size_t index) { return prepare(index); });
  }

  /// Runs `work` this many times side by side, and measures it.
  measurement run(std::size_t workers, const std::function<pending<void>(std::size_t)>& work) {
    seen_.done.assign(workers, 0);
    began_ = steady_clock::now();
    each_at_once(workers, work);
    seen_.elapsed = steady_clock::now() - began_;
    return seen_;
  }

  /// Sends pipelines of the commands that `add` appends, until it has no more.
  pending<void> send_pipelines(std::size_t index, std::function<bool(std::string&)> add) {
    for (std::string commands;; commands.clear()) {
      const pending<void> due = pace(plan_.pipeline);
      co_await due;
      std::size_t count = 0;
      while (count < plan_.pipeline && add(commands))
        ++count;
      if (count == 0)
        co_return;
      const auto sent_at = steady_clock::now();
      const pending<replies> sent = lines_[index].exchange(commands, count);
      const replies got = co_await sent;
      note_done(index, sent_at, count - count_errors(got));
      seen_.misses += static_cast<std::uint64_t>(
          std::ranges::count_if(got, [](const resp_message& each) { return each.items.empty(); }));
    }
  }

  /// Adds one to the counter, as Redis's manual has it, in two round trips a try.
  pending<void> count_by_transactions(std::size_t index) {
    const std::string read = command({"WATCH", bench_counter}) + command({"GET", bench_counter});
    for (auto first_try = steady_clock::now(); has_time();) {
      const pending<replies> reading = lines_[index].exchange(read, 2);
      const replies found = co_await reading;
      if (count_errors(found) > 0)
        continue;
      const std::int64_t held = number_in(found[1]);
      const std::string write = command({"MULTI"}) +
                                command({"SET", bench_counter, std::to_string(held + 1)}) +
                                command({"EXEC"});
      const pending<replies> writing = lines_[index].exchange(write, 3);
      const replies written = co_await writing;
      ++seen_.tries;
      if (count_errors(written) == 0 && !written[2].items.empty())
        note_done(index, std::exchange(first_try, steady_clock::now()), 1);
    }
  }

  /// Sends each pipeline of SETs inside MULTI, as many clients do.
  pending<void> set_in_transactions(std::size_t index) {
    const std::string filler(plan_.value_bytes, 'x');
    while (has_time()) {
      std::string commands = command({"MULTI"});
      for (std::size_t i = 0; i < plan_.pipeline; ++i)
        resp::array(commands, {"SET", random_key(), filler});
      commands += command({"EXEC"});
      const auto sent_at = steady_clock::now();
      const pending<replies> sent = lines_[index].exchange(commands, plan_.pipeline + 2);
      const replies got = co_await sent;
      if (count_errors(got) == 0)
        note_done(index, sent_at, plan_.pipeline);
    }
  }

  /// Moves one from an account to another, in two round trips a try.
  pending<void> transfer(std::size_t index) {
    while (has_time()) {
      const auto began = steady_clock::now();
      const std::uint64_t first = random_() % plan_.keys;
      const std::string from = "account:" + std::to_string(first);
      const std::string to =
          "account:" + std::to_string((first + 1 + random_() % (plan_.keys - 1)) % plan_.keys);
      const std::string read =
          command({"WATCH", from, to}) + command({"GET", from}) + command({"GET", to});
      const pending<replies> reading = lines_[index].exchange(read, 3);
      const replies found = co_await reading;
      if (count_errors(found) > 0)
        continue;
      const std::string write =
          command({"MULTI"}) + command({"SET", from, std::to_string(number_in(found[1]) - 1)}) +
          command({"SET", to, std::to_string(number_in(found[2]) + 1)}) + command({"EXEC"});
      const pending<replies> writing = lines_[index].exchange(write, 4);
      const replies written = co_await writing;
      ++seen_.tries;
      if (count_errors(written) == 0 && !written[3].items.empty())
        note_done(index, began, 1);
    }
  }

  /// Adds one to the counter, as a client in any language can, by asking for turns.
  pending<void> count_in_turns(std::size_t index) {
    std::string held = "0";
    std::string basis = to_string(version{});
    const std::string id_prefix = std::to_string(random_()) + '-';
    auto first_try = steady_clock::now();
    // It stops only between updates, because a turn that is not taken holds the others up.
    bool has_turn = false;
    for (wall_time since = wall_clock(); std::exchange(has_turn, false) || has_time();) {
      const std::string write =
          command({"KW.SET", bench_counter,
                   std::to_string(parse_integer<std::int64_t>(held).value_or(0) + 1), "VERSION",
                   basis, "ID", id_prefix + std::to_string(++seen_.tries), "SINCE",
                   std::to_string(since.time_since_epoch().count())});
      const pending<replies> writing = lines_[index].exchange(write, 1);
      const replies written = co_await writing;
      if (count_errors(written) > 0)
        continue;
      held = written[0].items.at(1);
      basis = written[0].items.at(2);
      has_turn = written[0].items[0] != to_string(outcome::applied);
      if (has_turn)
        continue;
      note_done(index, std::exchange(first_try, steady_clock::now()), 1);
      since = wall_clock();
    }
  }

  /// Writes through each node in turn, and times how long it is until every node shows the value.
  pending<void> probe_visibility() {
    // A fresh read would not wait for replication. Redis refuses this, and needs none.
    for (line& each : lines_) {
      const pending<replies> choosing = each.exchange(command({"READONLY"}), 1);
      co_await choosing;
    }
    for (std::uint64_t round = 0; has_time(); ++round) {
      const pending<void> due = pace(1);
      co_await due;
      const std::string key = "probe:" + std::to_string(round % 100);
      const std::string fresh = std::to_string(random_());
      const pending<replies> writing =
          lines_[round % lines_.size()].exchange(command({"SET", key, fresh}), 1);
      const replies written = co_await writing;
      if (count_errors(written) > 0)
        continue;
      const auto acknowledged_at = steady_clock::now();
      std::vector<pending<bool>> polls;
      polls.reserve(lines_.size());
      for (line& each : lines_)
        polls.push_back(poll(each, key, fresh));
      bool everywhere = true;
      for (const pending<bool>& each : polls)
        everywhere = co_await each && everywhere;
      if (everywhere)
        note_done(0, acknowledged_at, 1);
      else
        seen_.note_error("a node did not show a write within 5 s");
    }
  }

  void reset_counter() {
    each_at_once(1, [this](std::size_t index) {
      return require(index, command({"SET", bench_counter, "0"}));
    });
  }

  [[nodiscard]] bool has_time() const { return steady_clock::now() < began_ + plan_.duration; }
  [[nodiscard]] std::string random_key() { return plan_.key(random_() % plan_.keys); }

private:
  void each_at_once(std::size_t workers, const std::function<pending<void>(std::size_t)>& work) {
    std::vector<pending<void>> running;
    while (running.size() < workers)
      running.push_back(work(running.size()));
    for (const pending<void>& each : running) {
      while (!each.ready())
        if (io_.run_one_for(patience) == 0)
          throw error{errc::timed_out, "a node has stopped answering"};
      each.get();
    }
  }

  pending<void> prepare(std::size_t index) {
    const pending<replies> opening = lines_[index].opened();
    co_await opening;
    const pending<void> selecting = require(index, command({"SELECT", plan_.namespace_name}));
    co_await selecting;
  }

  pending<void> require(std::size_t index, std::string one_command) {
    const pending<replies> sent = lines_[index].exchange(one_command, 1);
    const replies got = co_await sent;
    if (got[0].type == '-')
      throw resp::parse_error(got[0].items.at(0));
  }

  pending<bool> poll(line& node, std::string key, std::string wanted) {
    const auto give_up_at = steady_clock::now() + 5s;
    while (steady_clock::now() < give_up_at) {
      const pending<replies> reading = node.exchange(command({"GET", key}), 1);
      const replies found = co_await reading;
      if (!found[0].items.empty() && found[0].items[0] == wanted)
        co_return true;
      const pending<void> pause = sleep_until(steady_clock::now() + 500us);
      co_await pause;
    }
    co_return false;
  }

  /// Completes when the rate allows this many more operations.
  pending<void> pace(std::size_t operations) {
    if (plan_.rate == 0)
      co_return;
    const std::chrono::duration<double> offset{static_cast<double>(paced_) /
                                               static_cast<double>(plan_.rate)};
    paced_ += operations;
    const pending<void> pause = sleep_until(
        began_ + std::min<steady_clock::duration>(std::chrono::ceil<steady_clock::duration>(offset),
                                                  plan_.duration));
    co_await pause;
  }

  pending<void> sleep_until(steady_clock::time_point due) {
    const promise<void> woken;
    const auto timer = std::make_shared<asio::steady_timer>(io_, due);
    timer->async_wait([timer, woken](socket_error /*unused*/) { woken.set_value(); });
    return woken.result();
  }

  std::size_t count_errors(const replies& got) {
    const std::uint64_t before = seen_.errors;
    for (const resp_message& each : got) {
      if (each.type == '-')
        seen_.note_error(each.items.at(0));
      else if (each.type == '*' && !each.items.empty() && each.items[0].starts_with('-'))
        seen_.note_error(each.items[0].substr(1));
    }
    return seen_.errors - before;
  }

  void note_done(std::size_t index, steady_clock::time_point since, std::size_t operations) {
    seen_.done[index] += operations;
    seen_.latencies.add(steady_clock::now() - since, operations);
  }

  const bench_plan& plan_;
  std::mt19937_64 random_{std::random_device{}()};
  measurement seen_;
  steady_clock::time_point began_;
  std::uint64_t paced_ = 0;
  asio::io_context io_{1};
  std::deque<line> lines_;
};

measurement run_pipelines(const bench_plan& plan,
                          const std::function<bool(driver&, std::string&)>& add) {
  driver load{plan, plan.connections};
  return load.run(plan.connections, [&](std::size_t index) {
    return load.send_pipelines(index, [&](std::string& out) { return add(load, out); });
  });
}

} // namespace

measurement bench_fill(const bench_plan& plan) {
  const std::string filler(plan.value_bytes, 'x');
  std::uint64_t next = 0;
  return run_pipelines(plan, [&](driver& /*load*/, std::string& out) {
    if (next == plan.keys)
      return false;
    resp::array(out, {"SET", plan.key(next++), filler});
    return true;
  });
}

measurement bench_get(const bench_plan& plan) {
  return run_pipelines(plan, [](driver& load, std::string& out) {
    if (!load.has_time())
      return false;
    resp::array(out, {"GET", load.random_key()});
    return true;
  });
}

measurement bench_set(const bench_plan& plan) {
  const std::string filler(plan.value_bytes, 'x');
  return run_pipelines(plan, [&](driver& load, std::string& out) {
    if (!load.has_time())
      return false;
    resp::array(out, {"SET", load.random_key(), filler});
    return true;
  });
}

measurement bench_transaction(const bench_plan& plan) {
  driver load{plan, plan.connections};
  load.reset_counter();
  return load.run(plan.connections,
                  [&](std::size_t index) { return load.count_by_transactions(index); });
}

measurement bench_multi(const bench_plan& plan) {
  driver load{plan, plan.connections};
  return load.run(plan.connections,
                  [&](std::size_t index) { return load.set_in_transactions(index); });
}

measurement bench_transfer(const bench_plan& plan) {
  if (plan.keys < 2)
    throw error{errc::invalid_input, "a transfer needs --keys of at least 2"};
  driver load{plan, plan.connections};
  return load.run(plan.connections, [&](std::size_t index) { return load.transfer(index); });
}

measurement bench_turns(const bench_plan& plan) {
  driver load{plan, plan.connections};
  load.reset_counter();
  return load.run(plan.connections, [&](std::size_t index) { return load.count_in_turns(index); });
}

measurement bench_visibility(const bench_plan& plan) {
  driver load{plan, plan.nodes.access().nodes.size()};
  return load.run(1, [&](std::size_t /*index*/) { return load.probe_visibility(); });
}

} // namespace keyward
