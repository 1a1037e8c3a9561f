#include "node/door/session.hpp"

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
constexpr std::size_t max_unsent_event_bytes = std::size_t{1} << 20U;

void render(const command_plan& plan, std::span<const reply> replies, std::string& out) {
  const failure* worst = nullptr;
  for (const reply& each : replies)
    worst = graver(worst, each);
  if (worst != nullptr)
    write_failure(out, *worst,
                  plan.kind == command_class::write &&
                      !std::ranges::all_of(
                          replies, [](const reply& each) { return each.failure.has_value(); }));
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
}

void session::pump(std::size_t unsent, const wakers& wake) {
  gather_replies(unsent);
  std::vector<submission> batch;
  const auto began = std::chrono::steady_clock::now();
  while (!closing_ && running_.size() < max_running_commands &&
         running_bytes_ < max_running_bytes && unsent + output_.size() < max_unsent_bytes) {
    if (!next_)
      next_ = read_plan();
    starved_ = !next_;
    if (!next_ || must_wait(*next_))
      break;
    closing_ = next_->closes_connection;
    change_watches(*next_, wake);
    if (!answer_now(*next_) || (!running_.empty() && !next_->tag)) {
      start(std::move(*next_), batch, wake);
    } else if (!next_->answer.empty()) {
      write_tag(output_, next_->tag);
      output_ += next_->answer;
      note_served(*next_, next_->answer, began);
    }
    next_.reset();
  }
  if (closing_ || ended_)
    wind_up(batch);
  if (unsent < max_unsent_event_bytes)
    watches_.write_events(output_, max_unsent_event_bytes);
  if (!batch.empty())
    target_.engine.submit(std::move(batch));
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

std::optional<command_plan> session::read_plan() try {
  const std::optional<resp_message> command = reader_.next();
  if (!command)
    return std::nullopt;
  if (command->oversized && client_.queued)
    client_.queued->aborted = true;
  if (command->oversized)
    return refusal(errc::too_big,
                   fmt::format("a command may have at most {} MiB, and a value 16 MiB",
                               max_resp_bytes >> 20U));
  command_plan plan = plan_command(command->items, target_);
  // Waiting loads must not crowd out the commands that would end their wait.
  const bool waits = !plan.requests.empty() && plan.requests[0].what == operation::load;
  if (plan.tag && (tagged_running_ >= (waits ? 1 : 2) * max_tagged_commands ||
                   (plan.job && tagged_jobs_ >= max_tagged_jobs))) {
    const auto tag = plan.tag;
    plan = refusal(errc::overloaded, "too many tagged commands are running on this connection");
    plan.tag = tag;
  }
  return plan;
} catch (const error& cause) {
  // After a fault in the protocol itself, nobody knows where the next command starts.
  command_plan plan = refusal(cause.code(), cause.what());
  plan.closes_connection = true;
  return plan;
}

bool session::must_wait(const command_plan& plan) const {
  if (plan.tag || running_.empty())
    return false;
  if (plan.job || plan.watch || plan.ends_watches != command_plan::watch_ending::none ||
      running_.front()->plan.job)
    return true;
  return std::ranges::any_of(plan.requests, [&](const request& each) {
    const auto use = keys_in_use_.find(each.key.stored);
    return use != keys_in_use_.end() && (use->second.written || !each.is_read());
  });
}

void session::change_watches(command_plan& plan, const wakers& wake) try {
  if (plan.ends_watches == command_plan::watch_ending::tagged_alike)
    watches_.close(plan.tag);
  else if (plan.ends_watches == command_plan::watch_ending::all)
    watches_.close_all();
  if (plan.watch)
    watches_.open(target_.engine, plan.tag, std::move(*plan.watch), wake.for_events);
} catch (const error& cause) {
  plan.answer = refusal(cause.code(), cause.what()).answer;
}

/// Answers recent reads from the store if it can. Returns whether `plan` now has its answer.
bool session::answer_now(command_plan& plan) {
  const auto is_free_read = [this](const request& each) {
    return each.what == operation::recent_read &&
           (keys_in_use_.empty() || !keys_in_use_.contains(each.key.stored));
  };
  if (plan.requests.empty() || !std::ranges::all_of(plan.requests, is_free_read))
    return plan.requests.empty() && !plan.job;
  std::vector<reply> found;
  for (const request& each : plan.requests) {
    auto read = target_.engine.read_now(each.key);
    if (!read)
      return false;
    found.push_back(std::move(*read));
  }
  render(plan, found, plan.answer);
  plan.requests.clear();
  plan.render = nullptr;
  return true;
}

void session::start(command_plan plan, std::vector<submission>& batch, const wakers& wake) {
  std::vector<request> requests = std::move(plan.requests);
  const auto command = std::make_shared<running_command>();
  const bool tagged = plan.tag.has_value();
  command->bytes = plan.answer.size();
  command->plan = std::move(plan);
  command->replies.resize(requests.size());
  command->missing = requests.size() + (command->plan.job ? 1 : 0);
  const auto one_is_done = [command, wake = wake.for_reply,
                            finished = tagged ? tagged_finished_ : nullptr] {
    if (--command->missing > 0)
      return;
    if (finished) {
      const std::scoped_lock lock{finished->mutex};
      finished->commands.push_back(command);
    }
    wake();
  };

  auto next_reply = command->replies.begin();
  for (request& asked : requests) {
    if (asked.lease)
      command->lease = {asked.key, asked.what == operation::load
                                       ? std::nullopt
                                       : std::optional{asked.lease->token}};
    if (!tagged) {
      key_use& use = keys_in_use_[command->keys.emplace_back(asked.key.stored)];
      use = {use.commands + 1,
             !asked.is_read() || asked.lease.has_value() || command->plan.orders_reads};
    }
    command->bytes += asked.footprint();
    const auto done = [into = &*next_reply++, one_is_done](reply answered) {
      *into = std::move(answered);
      one_is_done();
    };
    const std::stop_token abandoned = asked.lease ? gone_.get_token() : std::stop_token{};
    batch.push_back({std::move(asked), done, abandoned});
  }
  if (tagged) {
    ++tagged_running_;
    tagged_jobs_ += command->plan.job ? 1U : 0U;
  } else {
    running_.push_back(command);
    running_bytes_ += command->bytes;
  }
  if (command->plan.job)
    command->plan.job().then([into = &command->plan.answer, one_is_done](const auto& done) {
      *into = answer_of(done);
      one_is_done();
    });
}

void session::gather_replies(std::size_t unsent) {
  const auto has_room = [&] { return unsent + output_.size() < max_unsent_bytes; };
  for (; !running_.empty() && running_.front()->missing == 0 && has_room(); running_.pop_front()) {
    const running_command& done = *running_.front();
    write_reply(done);
    running_bytes_ -= done.bytes;
    for (const std::string& key : done.keys)
      if (const auto use = keys_in_use_.find(key); --use->second.commands == 0)
        keys_in_use_.erase(use);
  }
  for (; tagged_running_ > 0 && has_room(); --tagged_running_) {
    std::unique_lock lock{tagged_finished_->mutex};
    if (tagged_finished_->commands.empty())
      return;
    const shared_command done = std::move(tagged_finished_->commands.front());
    tagged_finished_->commands.pop_front();
    lock.unlock();
    tagged_jobs_ -= done->plan.job ? 1U : 0U;
    write_reply(*done);
  }
}

void session::write_reply(const running_command& done) {
  if (done.lease)
    leases_.note(done.lease->first, done.lease->second, done.replies[0]);
  write_tag(output_, done.plan.tag);
  std::string answer;
  render(done.plan, done.replies, answer);
  output_ += answer;
  note_served(done.plan, answer, done.started);
}

void session::note_served(const command_plan& plan, std::string_view answer,
                          std::chrono::steady_clock::time_point started) {
  door_meter::latencies& served = meter_.of(plan.kind);
  served.observe(std::chrono::steady_clock::now() - started);
  if (answer.starts_with('-'))
    ++served.errors;
}

} // namespace keyward
