#include "node/client_port/running_commands.hpp"

#include "node/client_port/open_watches.hpp"
#include "node/commands/script_commands.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_running_commands = 1024;
constexpr std::size_t max_running_bytes = std::size_t{16} << 20U;
constexpr std::size_t max_tagged_commands = 65'536;
/// Each may have a page of a scan to show.
constexpr std::size_t max_tagged_jobs = 256;

/// Edits of one key share a request until their operands come to this.
constexpr std::size_t max_joint_bytes = std::size_t{64} << 10U;
constexpr std::size_t usual_pipeline = 16;

/// Roughly what a running command takes besides its requests.
constexpr std::size_t command_bytes = 512;

/// Whose edits one may share a request with. Each time that it is left undone, it gets less
/// company: the others could keep it last for ever, or be the cause of a failure.
enum class edit_company : std::uint8_t { other_connections, own_connection, none };

bool is_load(const command_plan& plan) {
  return !plan.requests.empty() && plan.requests[0].what == operation::load;
}

std::size_t size_of(std::span<const reply> replies) {
  std::size_t bytes = 0;
  for (const reply& each : replies)
    bytes += each.held.size() + each.results.size();
  return bytes;
}

} // namespace

workload weight_of(const command_plan& plan) {
  if (plan.work)
    return {1, command_bytes +
                   edit_command::footprint(plan.work->steps[0].first, plan.work->steps[0].second)};
  workload weight{std::min(plan.requests.size(), max_requests_at_once) + (plan.job ? 1 : 0),
                  command_bytes + plan.job_bytes + plan.answer.size()};
  for (const request& each : plan.requests)
    weight.bytes += each.footprint();
  return weight;
}

void render(const command_plan& plan, std::span<const reply> replies, std::string& out) {
  key_failures failures;
  for (const reply& each : replies)
    failures.note(each);
  if (failures.any())
    failures.write(out, plan.kind == command_class::write);
  else if (plan.render)
    plan.render(replies, out);
  else
    out += plan.answer;
}

struct running_commands::command {
  virtual ~command() = default;

  [[nodiscard]] virtual planned_command* as_planned() noexcept { return nullptr; }
  /// Once no reply is missing: an edit that has yet to be sent, or else null.
  [[nodiscard]] virtual running_edit* if_unsent() noexcept { return nullptr; }
  virtual void write_answer(const engine& clock, std::string& out) const = 0;

  command_class kind{};
  bool is_survey = false;
  clock::time_point started;
  command_brief brief;
  workload weight;
  /// The part of the footprint that it counts in; null while it counts in the workload.
  std::size_t* share = nullptr;
  boost::container::small_vector<std::uint64_t, 1> keys;
  /// How many replies are to come, and the size of those that have.
  std::atomic<std::size_t> missing = 0;
  std::atomic<std::size_t> reply_bytes = 0;
};

struct running_commands::planned_command final : command {
  explicit planned_command(command_plan&& planned) : plan{std::move(planned)} {}

  planned_command* as_planned() noexcept override { return this; }
  void write_answer(const engine& /*clock*/, std::string& out) const override {
    render(plan, replies, out);
  }

  command_plan plan;
  std::vector<reply> replies;
  /// For a command about a lease: its key, and the lease that it names.
  std::optional<std::pair<entry_key, std::optional<version>>> lease;
};

struct running_commands::running_edit final : command {
  explicit running_edit(key_work&& work) : what{std::move(work)} {}

  running_edit* if_unsent() noexcept override {
    return (result || answered) && !needs_transaction() ? nullptr : this;
  }
  [[nodiscard]] bool needs_transaction() const noexcept {
    return result && what.step().kind == edit_kind::script && script_needs_transaction(*result);
  }
  void write_answer(const engine& clock, std::string& out) const override {
    if (result)
      what.render(*result, out);
    else
      what.render(*answered, answered->lifespan ? clock.now() : wall_time{}, out);
  }

  edit_command what;
  /// The next edit of its key, which is sent with it or after it.
  running_edit* next = nullptr;
  edit_company may_go_with = edit_company::other_connections;
  /// From a joint request, or from its own.
  std::optional<edit_result> result;
  std::shared_ptr<const reply> answered;
};

/// Its reply is read where it is, and it is freed by the thread that made it. Both save moving
/// memory between cores.
struct running_commands::lone_edit_call final : call, std::enable_shared_from_this<lone_edit_call> {
  lone_edit_call(running_commands& all, running_edit& of, std::shared_ptr<session_owner> to_wake)
      : call{of.what.take_request()}, commands{all}, sender{of}, holder{std::move(to_wake)} {}

  void deliver() override {
    const std::shared_ptr<session_owner> to_wake = std::move(holder);
    if (is_script && !answered.failure)
      sender.result = from_bytes<std::vector<edit_result>>(answered.results.view()).at(0);
    else
      sender.answered = {shared_from_this(), &answered};
    commands.note_arrival(sender, size_of({&answered, 1}));
    to_wake->wake_for_answer();
  }

  running_commands& commands;
  running_edit& sender;
  bool is_script = sender.what.step().kind == edit_kind::script;
  std::shared_ptr<session_owner> holder;
};

// Whether a command may start.

bool running_commands::is_full() const noexcept {
  return in_order_.size() >= max_running_commands || in_order_bytes_ >= max_running_bytes;
}

bool running_commands::may_be_publishing() const noexcept {
  const planned_command* first = in_order_.empty() ? nullptr : in_order_.front()->as_planned();
  return first != nullptr && (first->is_survey || first->plan.job);
}

// Waiting loads must not crowd out the commands that would end their wait.
bool running_commands::has_room_for_tagged(const command_plan& plan) const noexcept {
  return tagged_ < (is_load(plan) ? 1 : 2) * max_tagged_commands &&
         (!plan.job || tagged_jobs_ < max_tagged_jobs);
}

const running_commands::key_use* running_commands::use_of(std::uint64_t hash) const {
  return keys_.find(tag_of(hash), [hash](const key_use& each) { return each.hash == hash; });
}

running_commands::key_use* running_commands::use_of(std::uint64_t hash) {
  return keys_.find(tag_of(hash), [hash](const key_use& each) { return each.hash == hash; });
}

bool running_commands::uses(const entry_key& key) const {
  return !keys_.empty() && use_of(hash_of(key.stored)) != nullptr;
}

bool running_commands::must_wait(const command_plan& plan) const {
  if (needs_engine(plan) && workload_.requests > 0 && total_.is_heavy())
    return true;
  if (plan.tag || in_order_.empty())
    return false;
  const planned_command* first = in_order_.front()->as_planned();
  // Whoever gets a message must find what was written before it. Surveys keep their own order.
  if (plan.is_survey())
    return surveys_ < in_order_.size();
  if (plan.job || plan.watch || plan.subscription ||
      plan.ends_watches != command_plan::watch_ending::none ||
      (first != nullptr && first->plan.job))
    return true;
  const auto conflicts = [&](const entry_key& key, bool reads) {
    const key_use* use = use_of(hash_of(key.stored));
    if (use == nullptr || (reads && !use->written))
      return false;
    const bool joins =
        plan.work && use->open != nullptr && use->open->what.key().stored == key.stored;
    return !joins;
  };
  if (plan.work)
    return conflicts(plan.work->steps[0].first, plan.work->steps[0].second.is_read());
  return std::ranges::any_of(
      plan.requests, [&](const request& each) { return conflicts(each.key, each.is_read()); });
}

// Starting.

void running_commands::start(command_plan&& plan, const command_brief& brief, clock::time_point now,
                             const call_outlet& to) {
  if (plan.work)
    start_edit(std::move(plan), brief, now);
  else
    start_planned(std::move(plan), brief, now, to);
}

void running_commands::admit(command& started, const command_plan& plan, const command_brief& brief,
                             workload weight, clock::time_point now) {
  started.kind = plan.kind;
  started.started = now;
  // A load waits for another client, and not for the node.
  if (!is_load(plan))
    started.brief = brief;
  started.weight = weight;
  started.share = is_load(plan)        ? &waiting_load_bytes_
                  : needs_engine(plan) ? nullptr
                                       : &answer_bytes_;
  if (started.share != nullptr) {
    *started.share += started.weight.bytes;
  } else {
    workload_ += started.weight;
    total_ += started.weight;
  }
  in_order_bytes_ += plan.tag ? 0 : started.weight.bytes;
  started.is_survey = !plan.tag && plan.is_survey();
  surveys_ += started.is_survey ? 1U : 0U;
}

running_commands::key_use& running_commands::note_key(command& by, const entry_key& key,
                                                      bool writes) {
  const std::uint64_t hash = by.keys.emplace_back(hash_of(key.stored));
  key_use* use = use_of(hash);
  if (use == nullptr)
    use = &keys_.insert({.tag = tag_of(hash), .hash = hash});
  use->written = use->written || writes;
  ++use->commands;
  return *use;
}

void running_commands::start_edit(command_plan&& plan, const command_brief& brief,
                                  clock::time_point now) {
  const workload weight = weight_of(plan);
  auto started = std::make_shared<running_edit>(std::move(*plan.work));
  admit(*started, plan, brief, weight, now);
  const bool writes = !started->what.step().is_read();
  key_use& use = note_key(*started, started->what.key(), writes);
  if (use.open != nullptr)
    use.open->next = started.get();
  else
    unsent_.push_back(started.get());
  if (use.open != nullptr || (writes && engine_.level() >= level_2))
    use.open = started.get();
  in_order_.push_back(std::move(started));
}

void running_commands::start_planned(command_plan&& plan, const command_brief& brief,
                                     clock::time_point now, const call_outlet& to) {
  const auto started = std::make_shared<planned_command>(std::move(plan));
  const bool tagged = started->plan.tag.has_value();
  admit(*started, started->plan, brief, weight_of(started->plan), now);
  std::vector<request> requests = std::move(started->plan.requests);
  for (const request& asked : requests) {
    if (asked.lease)
      started->lease = {asked.key, asked.what == operation::load
                                       ? std::nullopt
                                       : std::optional{asked.lease->token}};
    if (!tagged)
      note_key(*started, asked.key, !asked.is_read() || asked.lease || started->plan.orders_reads);
  }
  tagged_ += tagged ? 1U : 0U;
  tagged_jobs_ += tagged && started->plan.job ? 1U : 0U;
  if (!tagged)
    in_order_.push_back(started);

  // On any thread.
  const auto arrived = [this, started = started, holder = to.holder](std::size_t bytes) {
    if (!note_arrival(*started, bytes))
      return;
    if (started->plan.tag) {
      const std::scoped_lock lock{arrivals_.mutex};
      arrivals_.tagged.push_back(started);
    }
    holder->wake();
  };
  if (started->plan.job) {
    started->missing = 1;
    started->plan.job().then([arrived, &answer = started->plan.answer](const auto& done) {
      arrived((answer = answer_of(done)).size());
    });
  } else if (requests.size() > max_requests_at_once) {
    started->missing = 1;
    submit_all(engine_, std::move(requests))
        .then([arrived, &all = started->replies](const auto& done) {
          arrived(size_of(all = done.get()));
        });
  } else {
    started->missing = requests.size();
    started->replies.resize(requests.size());
    for (auto next = started->replies.begin(); request & asked : requests) {
      to.batch.push_back(make_call(std::move(asked), [arrived, into = &*next++](reply&& answered) {
        *into = std::move(answered);
        arrived(size_of({into, 1}));
      }));
      if (to.batch.back()->asked.lease)
        to.batch.back()->abandoned = gone_.get_token();
    }
  }
}

// Edits.

void running_commands::send_edits(const call_outlet& to) {
  for (running_edit* first : unsent_) {
    use_of(first->keys[0])->open = nullptr;
    send(*first, to);
  }
  unsent_.clear();
}

/// With as many of the edits behind it as fit. Each of the rest is sent once it is the oldest.
void running_commands::send(running_edit& first, const call_outlet& to) {
  if (first.needs_transaction())
    return run_as_transaction(first, to);
  boost::container::small_vector<edit, usual_pipeline> steps;
  std::size_t bytes = 0;
  edit_company company = first.next == nullptr ? edit_company::none : first.may_go_with;
  for (running_edit* each = company == edit_company::none ? nullptr : &first;
       each != nullptr &&
       (bytes += each->weight.bytes - command_bytes - request::own_bytes) <= max_joint_bytes;
       each = each->next) {
    // A script may end its request early.
    if (steps.emplace_back(each->what.step()).kind == edit_kind::script)
      company = edit_company::own_connection;
    each->missing.store(1, std::memory_order_relaxed);
  }
  if (steps.size() <= 1) {
    first.missing.store(1, std::memory_order_relaxed);
    return to.batch.push_back(std::make_shared<lone_edit_call>(*this, first, to.holder));
  }

  request edits = edit_command::make_joint_request(first.what.key(), {steps.data(), steps.size()});
  auto done = [this, &first, count = steps.size(),
               holder = to.holder](const reply& joint, std::span<edit_result> results) {
    share_out(joint, results, first, count);
    holder->wake();
  };
  if (company == edit_company::other_connections)
    to.joints.add(std::move(edits), std::move(done), to.batch);
  else
    to.batch.push_back(joint_edits::call_for_one(std::move(edits), std::move(done)));
}

/// The later edits of its key have not been made, and wait for it.
void running_commands::run_as_transaction(running_edit& script, const call_outlet& to) {
  script.missing = 1;
  run_script_again(script_node_of(node_), script.what.step().operand)
      .then([this, &script, holder = to.holder](const pending<std::string>& done) {
        note_arrival(script,
                     script.result.emplace(value_result(blob{answer_of(done)})).text.size());
        holder->wake();
      });
}

/// On any thread. Unless the outcome is unknown, an edit with no result was not made.
void running_commands::share_out(const reply& joint, std::span<edit_result> results,
                                 running_edit& first, std::size_t count) {
  const bool in_doubt = joint.failure && joint.failure->code == errc::outcome_unknown;
  // Any other failure is no edit's fault, and may take seconds to come again.
  const bool may_be_of_others =
      !joint.failure ||
      (first.may_go_with == edit_company::other_connections &&
       (joint.failure->code == errc::full || joint.failure->code == errc::too_big));
  boost::container::small_vector<running_edit*, usual_pipeline> members{&first};
  while (members.size() < count)
    members.push_back(members.back()->next);
  // If it were sent again, a read could show a write that came after it.
  bool precedes_write = false;
  // The first comes last, or the connection could send the rest again before they are ready.
  for (std::size_t i = count; i-- > 0;) {
    running_edit& each = *members[i];
    each.may_go_with = may_be_of_others ? edit_company::own_connection : edit_company::none;
    precedes_write |= !each.what.step().is_read();
    if (i < results.size())
      each.result = std::move(results[i]);
    else if (in_doubt && precedes_write)
      each.answered = std::make_shared<const reply>(joint);
    note_arrival(each, each.result ? each.result->text.size() : 0);
  }
}

// Finishing.

/// On any thread.
bool running_commands::note_arrival(command& of, std::size_t bytes) {
  if (bytes > 0) {
    of.reply_bytes += bytes;
    arrivals_.reply_bytes += bytes;
  }
  return --of.missing == 0;
}

void running_commands::write_answers(std::string& out, std::size_t max_bytes,
                                     const call_outlet& to) {
  if (empty())
    return;
  const clock::time_point now = clock::now();
  for (; !in_order_.empty() && in_order_.front()->missing == 0 && out.size() < max_bytes;
       in_order_.pop_front()) {
    command& done = *in_order_.front();
    if (running_edit* left_over = done.if_unsent()) {
      send(*left_over, to);
      break;
    }
    finish(done, now, out);
    in_order_bytes_ -= done.weight.bytes;
    surveys_ -= done.is_survey ? 1U : 0U;
    for (const std::uint64_t key : done.keys)
      if (key_use& use = *use_of(key); --use.commands == 0)
        keys_.erase(use);
  }
  for (; tagged_ > 0 && out.size() < max_bytes; --tagged_) {
    std::unique_lock lock{arrivals_.mutex};
    if (arrivals_.tagged.empty())
      break;
    const shared_command done = std::move(arrivals_.tagged.front());
    arrivals_.tagged.pop_front();
    lock.unlock();
    tagged_jobs_ -= done->as_planned()->plan.job ? 1U : 0U;
    finish(*done, now, out);
  }
  if (workload_.requests > 0 &&
      (out.size() >= max_bytes || (!in_order_.empty() && in_order_.front()->share != nullptr)))
    set_answered_aside();
}

/// Commands that wait for the client, or behind a load, must not make the node seem busy.
void running_commands::set_answered_aside() {
  const auto set_aside = [this](const shared_command& each) {
    if (each->missing > 0 || each->share != nullptr)
      return;
    release(*each);
    *(each->share = &answer_bytes_) += each->weight.bytes;
  };
  std::ranges::for_each(in_order_, set_aside);
  const std::scoped_lock lock{arrivals_.mutex};
  std::ranges::for_each(arrivals_.tagged, set_aside);
}

void running_commands::release(const command& done) {
  if (done.share != nullptr) {
    *done.share -= done.weight.bytes;
  } else {
    workload_ -= done.weight;
    total_ -= done.weight;
  }
}

void running_commands::finish(command& done, clock::time_point now, std::string& out) {
  release(done);
  if (const std::size_t bytes = done.reply_bytes; bytes > 0)
    arrivals_.reply_bytes -= bytes;
  const planned_command* planned = done.as_planned();
  if (planned != nullptr && planned->lease)
    leases_.note(planned->lease->first, planned->lease->second, planned->replies[0]);
  timer_.note_answer(done.brief, planned == nullptr || !planned->plan.tag, now);
  if (discards_answers_)
    return;
  if (planned != nullptr)
    write_tag(out, planned->plan.tag);
  const std::size_t start = out.size();
  done.write_answer(engine_, out);
  if (redis_error_words_ && (planned == nullptr || !planned->plan.is_keywards))
    resp::use_redis_error_words(out, start);
  node_.meter.of(done.kind).note_answer(std::string_view{out}.substr(start), now - done.started);
}

/// A client that has stopped sending cannot renew or fill a lease, and may well be dead.
void running_commands::wind_up(bool gives_back, const call_outlet& to) {
  gone_.request_stop();
  const auto may_fill = [](const shared_command& each) {
    const planned_command* planned = each->as_planned();
    return planned != nullptr && planned->lease && planned->lease->second;
  };
  if (gives_back && std::ranges::none_of(in_order_, may_fill))
    std::ranges::move(leases_.give_back(), std::back_inserter(to.batch));
}

} // namespace keyward
