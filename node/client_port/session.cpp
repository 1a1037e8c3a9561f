#include "node/client_port/session.hpp"

#include "messages/text/words.hpp"
#include "node/commands/login_step.hpp"
#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_unsent_bytes = std::size_t{64} << 20U;
constexpr std::size_t max_unsent_event_bytes = std::size_t{1} << 20U;

command_plan refused(const command_plan& in_place_of, const reply& why) {
  command_plan plan = refusal(why.failure->code, why.failure->message);
  plan.kind = in_place_of.kind;
  plan.tag = in_place_of.tag;
  return plan;
}

command_plan overloaded(const command_plan& in_place_of, std::string_view cause) {
  return refused(in_place_of, failed(errc::overloaded, std::string{cause}));
}

std::function<void()> waker_of(const call_outlet& to) {
  return [weak = std::weak_ptr{to.holder}] {
    if (const auto alive = weak.lock())
      alive->wake();
  };
}

} // namespace

void session::receive(std::string_view bytes) {
  if (!is_cut_) {
    reader_.feed(bytes);
    reads_.note_received(bytes.size());
  }
  starved_ = false;
}

void session::end_output() noexcept {
  is_deaf_ = true;
  running_.discard_answers();
}

void session::abandon() {
  end_input();
  end_output();
  closing_ = true;
  reader_ = resp_reader{resp_reader::expecting::commands};
  next_.reset();
  client_.queued.reset();
  subscriber_.reset();
}

void session::close_after_answers() {
  closing_ = true;
  next_.reset();
  watches_.close_all();
  subscriber_.reset();
}

client_facts session::describe() const {
  const auto subscriptions = [this](channel_kind kind) {
    return subscriber_ ? subscriber_->count(kind) : 0;
  };
  return {.id = client_.id,
          .address = timer_.address(),
          .name = client_.name,
          .user = client_.login ? client_.login->user : "",
          .namespace_name = client_.namespace_name,
          .library_name = client_.library_name,
          .library_version = client_.library_version,
          .protocol = static_cast<int>(client_.protocol),
          .last_command = client_.last_command,
          .reads_are_recent = client_.reads_are_recent,
          .channels = subscriptions(channel_kind::channel),
          .patterns = subscriptions(channel_kind::pattern),
          .sharded_channels = subscriptions(channel_kind::sharded),
          .queued_commands =
              client_.queued ? std::optional{client_.queued->commands.size()} : std::nullopt,
          .queued_bytes = client_.queued ? client_.queued->bytes : 0,
          .watched_keys = client_.watched ? client_.watched->by_key.size() : 0,
          .input_bytes = reader_.unread_bytes(),
          .output_bytes = output_.size(),
          .total_bytes = footprint()};
}

std::size_t session::footprint() const {
  const bool is_queueing = client_.queued && !client_.queued->commands.empty();
  return reader_.footprint() + (next_ ? weight_of(*next_).bytes : 0) +
         (is_queueing ? client_.queued->bytes : 0) +
         (client_.watched ? client_.watched->bytes : 0) + running_.footprint() +
         watches_.footprint() + (subscriber_ ? subscriber_->footprint() : 0) + output_.size();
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

void session::pump(std::size_t unsent, const call_outlet& to) {
  const auto room_below = [unsent](std::size_t bound) { return bound - std::min(bound, unsent); };
  follow_login();
  const std::size_t written = output_.size();
  running_.write_answers(output_, room_below(max_unsent_bytes), to);
  // A client that publishes to itself gets the reply first, as from Valkey.
  if (subscriber_ && unsent < max_unsent_event_bytes &&
      (output_.size() > written || !running_.may_be_publishing()))
    subscriber_->write_messages(client_.protocol, output_, max_unsent_event_bytes);

  if (!starved_ || next_) {
    const clock::time_point began = clock::now();
    while (!closing_ && !running_.is_full() &&
           output_.size() <
               room_below(is_logged_in() ? max_unsent_bytes : max_unsent_bytes_before_login) &&
           run_next(began, to)) {
    }
    running_.send_edits(to);
    if (stored_reads_ > 0)
      shared_.meter.of(command_class::read)
          .observe(clock::now() - began, std::exchange(stored_reads_, 0));
  }
  is_backed_up_ = output_.size() >= room_below(max_unsent_bytes);
  if (closing_ || ended_ || is_deaf_) {
    watches_.close_all();
    subscriber_.reset();
    running_.wind_up(closing_ || (ended_ && starved_), to);
  }
  if (unsent < max_unsent_event_bytes)
    watches_.write_events(output_, max_unsent_event_bytes);
}

bool session::run_next(clock::time_point now, const call_outlet& to) {
  follow_login();
  if (closing_)
    return false;
  if (next_) {
    if (!run(*next_, now, to))
      return false;
    next_.reset();
    return true;
  }

  brief_.clear();
  // It is used again for each command, unless one had very many words.
  thread_local std::vector<std::string_view> words;
  if (words.capacity() > 1024)
    words = std::vector<std::string_view>{};
  std::optional<resp_message> gathered;
  try {
    reader_.expect_login(!is_logged_in());
    if (!reader_.next_in_place(words)) {
      gathered = reader_.next();
      starved_ = !gathered;
      if (starved_)
        return is_cut_ && end_cut_pipeline();
      words.assign(gathered->items.begin(), gathered->items.end());
    }
  } catch (const error& cause) {
    // After a fault in the protocol itself, nobody knows where the next command starts.
    next_ = refusal(cause.code(), cause.what());
    next_->closes_connection = true;
    return true;
  }
  if (gathered && gathered->oversized) {
    next_ = refuse_oversized(*gathered);
    return true;
  }

  reads_.note_command(reader_.unread_bytes(), target_);
  prefetch_gets(words);
  if (const std::size_t before = output_.size();
      !running_.has_untagged() && answer_from_store(words, target_, output_)) {
    ++stored_reads_;
    if (timer_.may_be_slow(output_.size() - before)) {
      brief_.assign(client_.last_command, words, now);
      timer_.note_answer(brief_, true, clock::now());
    }
    return true;
  }
  command_plan plan = plan_command(words, target_);
  brief_.assign(client_.last_command, word_list{words}.subspan(plan.tag ? 2 : 0), now);
  if (plan.tag && !running_.has_room_for_tagged(plan))
    plan = overloaded(plan, "too many tagged commands are running on this connection");
  if (run(plan, now, to))
    return true;
  next_ = std::move(plan);
  return false;
}

/// A connection that must lose something is closed without a word: an error would pass for the
/// answer to its next command, and every client knows to connect again.
void session::follow_login() {
  bool must_close = false;
  if (has_outdated_login()) {
    client_.login = shared_.logins.renewed(*client_.login);
    must_close = !client_.login;
  }
  if (client_.login && client_.login != listens_as_) {
    const bool listens = !watches_.empty() || client_.channels + client_.patterns > 0 ||
                         (next_ && (next_->watch || next_->subscription));
    must_close =
        listens && listens_as_ &&
        !client_.login->rights.cover(listens_as_->rights, user_right::read | user_right::subscribe);
    listens_as_ = client_.login;
  }
  if (must_close)
    close_after_answers();
}

bool session::end_cut_pipeline() {
  next_ =
      refusal(errc::too_big,
              "a pipeline may have at most 64 MiB of commands beyond those whose replies fill "
              "64 MiB. This command and the later ones were not run; read replies as they come");
  next_->closes_connection = true;
  return true;
}

bool session::run(command_plan& plan, clock::time_point now, const call_outlet& to) {
  if (plan.login && !settle_login(plan, target_, [holder = to.holder] { holder->wake(); }))
    return false;
  if (running_.must_wait(plan) || reads_.must_wait(plan, running_, target_, to))
    return false;
  closing_ = plan.closes_connection;
  change_watches(plan, to);
  change_subscriptions(plan, to);
  if (const bool is_answered = reads_.answer(plan, running_, target_, refuses_work_);
      !is_answered && refuses_work_)
    plan = refused(plan, node_is_stopping());
  else if (!is_answered && shared_.workload.is_excessive_for(weight_of(plan)))
    plan = refused(plan, too_many_requests());
  if (needs_engine(plan) || (running_.has_untagged() && !plan.tag)) {
    running_.start(std::move(plan), brief_, now, to);
  } else if (!plan.answer.empty()) {
    write_tag(output_, plan.tag);
    output_ += plan.answer;
    const clock::time_point answered_at = clock::now();
    shared_.meter.of(plan.kind).note_answer(plan.answer, answered_at - now);
    timer_.note_answer(brief_, !plan.tag, answered_at);
  }
  return true;
}

command_plan session::refuse_oversized(const resp_message& command) {
  client_.abort_transaction();
  command_plan refused =
      refusal(errc::too_big, fmt::format("a command may have at most {} MiB, and a value 16 MiB",
                                         max_resp_bytes >> 20U));
  if (command.oversized_tag && !client_.queued)
    refused.tag = std::to_string(*command.oversized_tag);
  return refused;
}

/// With those that follow it in a pipeline: their keys, and their fields of the first one's hash.
void session::prefetch_gets(word_list first) {
  if (!is_get(first) || !is_logged_in())
    return;
  if (prefetched_ > 0) {
    --prefetched_;
    return;
  }
  using short_list = boost::container::small_vector<std::string_view, prefetch_group>;
  short_list keys{first[1]};
  short_list fields(first.begin() + 2, first.end());
  std::vector<std::string_view> words;
  for (std::string_view ahead = reader_.unread();
       prefetched_ + 1 < prefetch_group && resp_reader::take_command(ahead, words) && is_get(words);
       ++prefetched_) {
    if (words[1] != first[1])
      keys.push_back(words[1]);
    else if (words.size() > 2)
      fields.push_back(words[2]);
  }
  if (keys.size() > 1)
    prefetch_keys({keys.data(), keys.size()}, target_);
  if (fields.size() > 1)
    prefetch_fields(first[1], {fields.data(), fields.size()}, target_);
}

void session::change_subscriptions(command_plan& plan, const call_outlet& to) {
  if (plan.ends_watches == command_plan::watch_ending::all)
    subscriber_.reset();
  if (!plan.subscription)
    return;
  if (!subscriber_)
    subscriber_ = std::make_unique<subscriber>(shared_.channels, shared_.engine, waker_of(to));
  subscriber_->change(*plan.subscription, client_.protocol, plan.answer);
  client_.channels =
      subscriber_->count(channel_kind::channel) + subscriber_->count(channel_kind::sharded);
  client_.patterns = subscriber_->count(channel_kind::pattern);
}

void session::change_watches(command_plan& plan, const call_outlet& to) try {
  if (plan.ends_watches == command_plan::watch_ending::tagged_alike)
    watches_.close(plan.tag);
  else if (plan.ends_watches == command_plan::watch_ending::all)
    watches_.close_all();
  if (plan.watch)
    watches_.open(target_.node().engine, plan.tag, std::move(*plan.watch), waker_of(to));
} catch (const error& cause) {
  plan.answer = refusal(cause.code(), cause.what()).answer;
}

} // namespace keyward
