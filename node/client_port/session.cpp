#include "node/client_port/session.hpp"

#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_running_commands = 1024;
constexpr std::size_t max_running_bytes = std::size_t{16} << 20U;
constexpr std::size_t max_tagged_commands = 65'536;
/// Each may have a page of a scan to show.
constexpr std::size_t max_tagged_jobs = 256;

/// Generous, because many clients send a whole pipeline before they read any of its replies.
constexpr std::size_t max_unsent_bytes = std::size_t{64} << 20U;
constexpr std::size_t max_unsent_bytes_before_login = 4096;
constexpr std::size_t max_unsent_event_bytes = std::size_t{1} << 20U;

/// Roughly what a running command takes besides its requests.
constexpr std::size_t command_bytes = 512;

bool is_load(const command_plan& plan) {
  return !plan.requests.empty() && plan.requests[0].what == operation::load;
}

workload weight_of(const command_plan& plan) {
  workload weight{std::min(plan.requests.size(), max_requests_at_once) + (plan.job ? 1 : 0),
                  command_bytes + plan.job_bytes + plan.answer.size()};
  for (const request& each : plan.requests)
    weight.bytes += each.footprint();
  return weight;
}

std::size_t size_of(std::span<const reply> replies) {
  std::size_t bytes = 0;
  for (const reply& each : replies)
    bytes += each.held.size() + each.results.size();
  return bytes;
}

bool needs_engine(const command_plan& plan) {
  return !plan.requests.empty() || plan.job;
}

command_plan overloaded(const command_plan& in_place_of, std::string_view cause) {
  command_plan plan = refusal(errc::overloaded, cause);
  plan.kind = in_place_of.kind;
  plan.tag = in_place_of.tag;
  return plan;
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

} // namespace

void session::receive(std::string_view bytes) {
  reader_.feed(bytes);
  starved_ = false;
}

void session::end_input(bool deaf) {
  ended_ = true;
  closing_ = closing_ || deaf;
  if (!deaf)
    return;
  deaf_ = true;
  reader_ = resp_reader{resp_reader::expecting::commands};
  next_.reset();
  client_.queued.reset();
}

std::size_t session::footprint() const {
  const bool is_queueing = client_.queued && !client_.queued->commands.empty();
  return reader_.footprint() + (next_ ? weight_of(*next_).bytes : 0) +
         (is_queueing ? client_.queued->bytes : 0) + waiting_load_bytes_ + leases_.footprint() +
         watches_.footprint() + arrivals_.reply_bytes + answer_bytes_ + output_.size();
}

void session::shed() {
  constexpr std::string_view cause =
      "the node's clients together hold too much of its memory; nothing changed. Try again shortly";
  watches_.shed();
  if (client_.queued)
    client_.queued = {.aborted = true};
  if (next_ && needs_engine(*next_))
    next_ = overloaded(*next_, cause);
  // A tag would be lost with its command, and an answer without it would pass for another's.
  else if (const auto name = reader_.arriving_name();
           !next_ && name && !equal_ignoring_case(*name, "kw.tag") && reader_.abandon())
    next_ = overloaded({}, cause);
}

void session::pump(std::size_t unsent, const shared_owner& holder, std::vector<submission>& batch) {
  gather_replies(unsent);

  const auto began = std::chrono::steady_clock::now();
  while (!closing_ && running_.size() < max_running_commands &&
         running_bytes_ < max_running_bytes &&
         unsent + output_.size() <
             (is_logged_in() ? max_unsent_bytes : max_unsent_bytes_before_login)) {
    if (!next_)
      next_ = read_plan(unsent);
    starved_ = !next_;
    if (!next_ || must_wait(*next_))
      break;
    closing_ = next_->closes_connection;
    change_watches(*next_, holder);
    if (!answer_now(*next_) && shared_.workload.is_excessive())
      next_ = overloaded(*next_, too_many_requests().failure->message);
    if (needs_engine(*next_) || (!running_.empty() && !next_->tag)) {
      start(std::move(*next_), batch, holder);
    } else if (!next_->answer.empty()) {
      write_tag(output_, next_->tag);
      output_ += next_->answer;
      note_served(*next_, next_->answer, began);
    }
    next_.reset();
  }
  if (quick_gets_ > 0)
    shared_.meter.of(command_class::read)
        .observe(std::chrono::steady_clock::now() - began, std::exchange(quick_gets_, 0));
  if (closing_ || ended_)
    wind_up(batch);
  if (unsent < max_unsent_event_bytes)
    watches_.write_events(output_, max_unsent_event_bytes);
}

/// A client that has stopped sending cannot renew or fill a lease, and may well be dead.
void session::wind_up(std::vector<submission>& batch) {
  gone_.request_stop();
  watches_.close_all();
  const auto may_fill = [](const shared_command& each) {
    return each->lease && each->lease->second;
  };
  if ((closing_ || starved_) && std::ranges::none_of(running_, may_fill))
    std::ranges::move(leases_.give_back(), std::back_inserter(batch));
}

/// Most commands are GETs that the store can answer at once, and those need no plan.
bool session::get_now(const resp_message& command) {
  const std::vector<std::string>& words = command.items;
  if (words.size() != 2 || !equal_ignoring_case(words[0], "get") || !is_logged_in() ||
      client_.queued || !running_.empty() || words[1].size() > max_key_bytes)
    return false;
  const std::optional<reply> found =
      target_.engine.read_now(make_entry_key(client_.namespace_name, encode_text(words[1])));
  if (!found)
    return false;
  write_value(output_, found->held, client_.protocol);
  ++quick_gets_;
  return true;
}

std::optional<command_plan> session::read_plan(std::size_t unsent) try {
  reader_.expect_login(!is_logged_in());
  std::optional<resp_message> command = reader_.next();
  while (command && unsent + output_.size() < max_unsent_bytes && get_now(*command))
    command = reader_.next();
  if (!command)
    return std::nullopt;
  if (command->oversized) {
    client_.abort_transaction();
    command_plan refused =
        refusal(errc::too_big, fmt::format("a command may have at most {} MiB, and a value 16 MiB",
                                           max_resp_bytes >> 20U));
    if (command->oversized_tag && !client_.queued)
      refused.tag = std::to_string(*command->oversized_tag);
    return refused;
  }
  command_plan plan = plan_command(command->items, target_);

  // Waiting loads must not crowd out the commands that would end their wait.
  if (plan.tag && (tagged_running_ >= (is_load(plan) ? 1 : 2) * max_tagged_commands ||
                   (plan.job && tagged_jobs_ >= max_tagged_jobs)))
    return overloaded(plan, "too many tagged commands are running on this connection");
  return plan;
} catch (const error& cause) {
  // After a fault in the protocol itself, nobody knows where the next command starts.
  command_plan plan = refusal(cause.code(), cause.what());
  plan.closes_connection = true;
  return plan;
}

bool session::must_wait(const command_plan& plan) const {
  if (needs_engine(plan) && workload_.requests > 0 && shared_.workload.is_heavy())
    return true;
  if (plan.tag || running_.empty())
    return false;
  if (plan.job || plan.watch || plan.ends_watches != command_plan::watch_ending::none ||
      running_.front()->plan.job)
    return true;
  return std::ranges::any_of(plan.requests, [&](const request& each) {
    const auto use = keys_in_use_.find(hash_of(each.key.stored));
    return use != keys_in_use_.end() && (use->second.written || !each.is_read());
  });
}

void session::change_watches(command_plan& plan, const shared_owner& holder) try {
  if (plan.ends_watches == command_plan::watch_ending::tagged_alike)
    watches_.close(plan.tag);
  else if (plan.ends_watches == command_plan::watch_ending::all)
    watches_.close_all();
  if (plan.watch)
    watches_.open(target_.engine, plan.tag, std::move(*plan.watch), [weak = std::weak_ptr{holder}] {
      if (const auto alive = weak.lock())
        alive->wake();
    });
} catch (const error& cause) {
  plan.answer = refusal(cause.code(), cause.what()).answer;
}

/// Answers recent reads from the store if it can. Returns whether `plan` now has its answer.
bool session::answer_now(command_plan& plan) {
  const auto is_free_read = [this](const request& each) {
    return each.what == operation::recent_read &&
           (keys_in_use_.empty() || !keys_in_use_.contains(hash_of(each.key.stored)));
  };
  if (plan.requests.empty() || !std::ranges::all_of(plan.requests, is_free_read))
    return plan.requests.empty() && !plan.job;
  std::vector<reply> found;
  std::size_t bytes = 0;
  for (const request& each : plan.requests) {
    auto read = bytes > max_reply_bytes ? failed(errc::too_big, values_too_large)
                                        : target_.engine.read_now(each.key);
    if (!read)
      return false;
    bytes += read->held.size();
    found.push_back(std::move(*read));
  }
  render(plan, found, plan.answer);
  plan.requests.clear();
  plan.render = nullptr;
  return true;
}

void session::start(command_plan&& plan, std::vector<submission>& batch,
                    const shared_owner& holder) {
  const auto command = std::make_shared<running_command>(std::move(plan));
  const bool tagged = command->plan.tag.has_value();
  command->weight = weight_of(command->plan);
  command->share = is_load(command->plan)        ? &waiting_load_bytes_
                   : needs_engine(command->plan) ? nullptr
                                                 : &answer_bytes_;
  std::vector<request> requests = std::move(command->plan.requests);
  note_keys(*command, requests);
  if (command->share != nullptr) {
    *command->share += command->weight.bytes;
  } else {
    workload_ += command->weight;
    shared_.workload += command->weight;
  }
  if (tagged) {
    ++tagged_running_;
    tagged_jobs_ += command->plan.job ? 1U : 0U;
  } else {
    running_.push_back(command);
    running_bytes_ += command->weight.bytes;
  }

  if (command->plan.job) {
    command->missing = 1;
    command->plan.job().then([this, command, holder](const auto& done) {
      note_arrival(command, (command->plan.answer = answer_of(done)).size(), *holder);
    });
  } else if (requests.size() > max_requests_at_once) {
    command->missing = 1;
    submit_all(target_.engine, std::move(requests)).then([this, command, holder](const auto& done) {
      note_arrival(command, size_of(command->replies = done.get()), *holder);
    });
  } else {
    command->missing = requests.size();
    command->replies.resize(requests.size());
    for (auto next = command->replies.begin(); request & asked : requests) {
      auto done = [this, command = command, holder = holder, into = &*next++](reply answered) {
        *into = std::move(answered);
        note_arrival(command, size_of({into, 1}), *holder);
      };
      std::stop_token abandoned = asked.lease ? gone_.get_token() : std::stop_token{};
      batch.push_back({std::move(asked), std::move(done), std::move(abandoned)});
    }
  }
}

/// On any thread.
void session::note_arrival(const shared_command& command, std::size_t bytes, owner& holder) {
  command->reply_bytes += bytes;
  arrivals_.reply_bytes += bytes;
  if (--command->missing > 0)
    return;
  if (command->plan.tag) {
    const std::scoped_lock lock{arrivals_.mutex};
    arrivals_.tagged.push_back(command);
  }
  holder.wake();
}

void session::note_keys(running_command& command, const std::vector<request>& requests) {
  for (const request& asked : requests) {
    if (asked.lease)
      command.lease = {asked.key, asked.what == operation::load
                                      ? std::nullopt
                                      : std::optional{asked.lease->token}};
    if (!command.plan.tag) {
      key_use& use = keys_in_use_[command.keys.emplace_back(hash_of(asked.key.stored))];
      use = {use.commands + 1,
             !asked.is_read() || asked.lease.has_value() || command.plan.orders_reads};
    }
  }
}

void session::gather_replies(std::size_t unsent) {
  const auto has_room = [&] { return unsent + output_.size() < max_unsent_bytes; };
  for (; !running_.empty() && running_.front()->missing == 0 && has_room(); running_.pop_front()) {
    running_command& done = *running_.front();
    finish(done);
    running_bytes_ -= done.weight.bytes;
    for (const std::uint64_t key : done.keys)
      if (const auto use = keys_in_use_.find(key); --use->second.commands == 0)
        keys_in_use_.erase(use);
  }
  for (; tagged_running_ > 0 && has_room(); --tagged_running_) {
    std::unique_lock lock{arrivals_.mutex};
    if (arrivals_.tagged.empty())
      break;
    const shared_command done = std::move(arrivals_.tagged.front());
    arrivals_.tagged.pop_front();
    lock.unlock();
    tagged_jobs_ -= done->plan.job ? 1U : 0U;
    finish(*done);
  }
  if (workload_.requests > 0 &&
      (!has_room() || (!running_.empty() && running_.front()->share != nullptr)))
    set_answered_aside();
}

/// Commands whose answers wait for the client, or behind a load, must not make the node seem busy.
void session::set_answered_aside() {
  const auto set_aside = [this](const shared_command& each) {
    if (each->missing > 0 || each->share != nullptr)
      return;
    release(*each);
    *(each->share = &answer_bytes_) += each->weight.bytes;
  };
  std::ranges::for_each(running_, set_aside);
  const std::scoped_lock lock{arrivals_.mutex};
  std::ranges::for_each(arrivals_.tagged, set_aside);
}

void session::release(const running_command& done) {
  if (done.share != nullptr) {
    *done.share -= done.weight.bytes;
  } else {
    workload_ -= done.weight;
    shared_.workload -= done.weight;
  }
}

void session::finish(const running_command& done) {
  release(done);
  arrivals_.reply_bytes -= done.reply_bytes;
  if (done.lease)
    leases_.note(done.lease->first, done.lease->second, done.replies[0]);
  if (deaf_)
    return;
  write_tag(output_, done.plan.tag);
  const std::size_t start = output_.size();
  render(done.plan, done.replies, output_);
  note_served(done.plan, std::string_view{output_}.substr(start), done.started);
}

void session::note_served(const command_plan& plan, std::string_view answer,
                          std::chrono::steady_clock::time_point started) {
  client_meter::latencies& served = shared_.meter.of(plan.kind);
  served.observe(std::chrono::steady_clock::now() - started);
  if (answer.starts_with('-'))
    ++served.errors;
}

} // namespace keyward
