#include "actors/services/load_waiters.hpp"

namespace keyward {
namespace {

bool failed_as(const reply& answered, errc code) {
  return answered.failure && answered.failure->code == code;
}

/// No owner is ever in epoch 0.
bool is_own(version token) {
  return token.epoch == 0;
}

} // namespace

void load_waiters::load(request asked, std::stop_token abandoned,
                        std::function<void(reply, bool)> done) {
  if (callers_ + own_.size() >= max_callers_)
    return done(failed(errc::overloaded, "too many loads are waiting. Try again shortly"), false);
  ++callers_;
  asked.lease.value().through = context_.self;
  asked.lease->asker = context_.random();
  ask(std::make_shared<caller>(caller{std::move(asked), std::move(abandoned), std::move(done)}));
}

void load_waiters::ask(const shared_caller& who) {
  router_.submit(who->asked, [this, who](reply answered) {
    who->missed = who->missed || answered.held.empty();
    if (failed_as(answered, errc::no_quorum))
      load_alone(who);
    else if (lease_is(answered, lease_state::taken) && who->asked.lease->wait)
      await(who, answered.lease->token);
    else
      finish(who, std::move(answered));
  });
}

void load_waiters::await(const shared_caller& who, version token, bool retrying) {
  request waiting{.what = operation::await_lease, .key = who->asked.key, .lease = {{token}}};
  router_.submit(std::move(waiting), [this, who, token, retrying](reply answered) {
    if (failed_as(answered, errc::load_failed) || lease_is(answered, lease_state::shared))
      finish(who, std::move(answered));
    else if (has_left(who))
      return;
    else if (lease_is(answered, lease_state::taken))
      await(who, token);
    else if (answered.failure && !retrying)
      await(who, token, true); // The answer that was lost may have been a failure.
    else
      ask(who);
  });
}

void load_waiters::load_alone(const shared_caller& who) {
  const lease_terms& terms = *who->asked.lease;
  const wall_time::duration now = context_.uptime();
  const auto [held, granted] = own_.try_emplace(
      who->asked.key.stored,
      own_lease{{{0, context_.random()}, context_.self, terms.asker, now, now + terms.length}});
  if (!granted && terms.wait)
    return held->second.waiters.push_back(who);
  finish(who, {.lease = lease_news{granted ? lease_state::granted : lease_state::taken,
                                   held->second.terms.token}});
}

void load_waiters::use_lease(request asked, reply_handler done) {
  if (is_own(asked.lease.value().token))
    done(use_own_lease(asked));
  else
    router_.submit(std::move(asked), std::move(done));
}

reply load_waiters::use_own_lease(const request& asked) {
  const auto held = own_.find(asked.key.stored);
  if (held == own_.end() || held->second.terms.token != asked.lease->token)
    return {.outcome = outcome::stale};
  lease& terms = held->second.terms;
  if (asked.what == operation::renew_lease) {
    terms.until = context_.uptime() + asked.lease->length;
    return {};
  }
  const lease_news ended{lease_state::ended, terms.token, context_.uptime() - terms.granted_at};
  const bool filled = asked.what == operation::fill;
  std::optional<reply> told;
  if (filled)
    told = {.held = asked.next, .lease = lease_news{lease_state::shared}};
  else if (!asked.next.empty())
    told = failed(errc::load_failed, std::string{asked.next.view()});
  end(held, told);
  return {.outcome = filled ? outcome::stale : outcome::applied, .lease = ended};
}

void load_waiters::void_own_leases(std::string_view prefix, bool whole_key) {
  for (auto next = own_.lower_bound(prefix);
       next != own_.end() && (whole_key ? next->first == prefix : next->first.starts_with(prefix));)
    next = end(next, std::nullopt);
}

void load_waiters::tick() {
  for (auto next = own_.begin(); next != own_.end();) {
    std::erase_if(next->second.waiters, [this](const shared_caller& who) { return has_left(who); });
    next =
        next->second.terms.until <= context_.uptime() ? end(next, std::nullopt) : std::next(next);
  }
}

load_waiters::own_leases::iterator load_waiters::end(own_leases::iterator which,
                                                     const std::optional<reply>& told) {
  for (const shared_caller& who : which->second.waiters) {
    if (told)
      finish(who, *told);
    else
      ask(who);
  }
  return own_.erase(which);
}

bool load_waiters::has_left(const shared_caller& who) {
  const bool left = who->abandoned.stop_requested();
  if (left)
    finish(who, failed(errc::cancelled, "the caller has stopped waiting"));
  return left;
}

void load_waiters::finish(const shared_caller& who, reply answered) {
  --callers_;
  who->done(std::move(answered), who->missed);
}

} // namespace keyward
