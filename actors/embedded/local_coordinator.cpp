#include "actors/embedded/local_coordinator.hpp"

#include "actors/client/chain_writer.hpp"
#include "actors/client/instant_reader.hpp"
#include "actors/embedded/decoded_values.hpp"
#include "actors/engine/engine_calls.hpp"
#include "actors/runtime/no_blocking.hpp"
#include "actors/runtime/request_ids.hpp"
#include "messages/codec/ids.hpp"
#include "messages/values/encoding.hpp"

namespace keyward {
namespace {

versioned_value held_in(const reply& answered) {
  return {decode(succeeded(answered).held.view()), answered.version};
}

std::optional<wall_time> to_wall_time(std::optional<std::chrono::system_clock::time_point> time) {
  return time ? std::optional{std::chrono::floor<wall_time::duration>(*time)} : std::nullopt;
}

entry_key key_of(const load_lease& held) {
  return make_entry_key(held.namespace_name, encode(held.key));
}

// The calls are coroutines, so that whatever they throw goes into their results.
class local_coordinator final : public coordinator, public instant_reader, public chain_writer {
public:
  explicit local_coordinator(std::unique_ptr<engine_host> host) : host_{std::move(host)} {}

  [[nodiscard]] engine_host* host() const {
    made_in_.check();
    return host_.get();
  }

  std::optional<pending<value>> read_now(const std::string& namespace_name,
                                         const value& key) override try {
    made_in_.check();
    // Its memory is used again for each key.
    thread_local entry_key named;
    if (key.kind() == kind::string)
      make_text_key(named, namespace_name, key.text());
    else
      named = make_entry_key(namespace_name, encode(key));
    return recent_.read(named.stored);
  } catch (const error&) {
    // The usual way puts it in a result.
    return std::nullopt;
  }

  pending<versioned_value> get_recent_value(value key, read_options options) override {
    request asked{options.latest ? operation::latest_read : operation::recent_read,
                  make_entry_key(options.namespace_name, encode(key))};
    asked.contending_since = to_wall_time(options.contending_since);
    engine& runs = running();
    std::optional<reply> answered;
    if (!options.latest)
      answered = runs.read_now(asked.key);
    if (!answered) {
      const pending<reply> sent = submit(runs, std::move(asked));
      answered = co_await sent;
    }
    versioned_value found = held_in(*answered);
    if (answered->lifespan)
      found.valid_for = (options.wants_time_left ? time_left : valid_for)(*answered, runs.now());
    co_return found;
  }

  pending<write_result> set_cache_value(value key, value next, pattern guard,
                                        write_options options) override {
    return write(std::move(key), std::move(next), std::move(guard), {}, std::move(options), 1);
  }

  pending<write_result> update_cache_value(value key, value next, version basis,
                                           write_options options) override {
    return write(std::move(key), std::move(next), {}, basis, std::move(options), 1);
  }

  pending<write_result> write_chain(value key, value next, version basis, write_options options,
                                    std::size_t steps) override {
    return write(std::move(key), std::move(next), {}, basis, std::move(options), steps);
  }

  pending<updates_result> update_cache_values(std::vector<key_update> updates,
                                              write_options options) override {
    std::vector<request> steps;
    steps.reserve(updates.size());
    for (const auto& [key, basis, next] : updates)
      steps.push_back({.what = next ? operation::write : operation::latest_read,
                       .key = make_entry_key(options.namespace_name, encode(key)),
                       .next = next ? to_store(*next) : blob{},
                       .basis = basis,
                       .contending_since = to_wall_time(options.contending_since),
                       .expiry = to_terms(options.expiry)});
    const auto transacting = transact(running(), std::move(steps), options.request_id);
    const transaction_result ended = co_await transacting;
    if (ended.failure)
      throw error{ended.failure->code, ended.failure->message};
    updates_result result{ended.outcome};
    std::ranges::transform(ended.replies, std::back_inserter(result.held), held_in);
    co_return result;
  }

  pending<load_ticket> begin_load(value key, lease_options options) override {
    request asked = make_load(make_entry_key(options.namespace_name, encode(key)), options);
    const pending<reply> sent = submit(running(), std::move(asked), options.abandoned);
    const reply answered = co_await sent;
    const auto& lease = succeeded(answered).lease;
    load_ticket ticket;
    if (!answered.held.empty() || (lease && lease->state == lease_state::shared))
      ticket.value = decode(answered.held.view());
    if (lease && lease->state == lease_state::granted)
      ticket.lease = {options.namespace_name, key, lease->token};
    co_return ticket;
  }

  pending<bool> renew_lease(load_lease held, std::chrono::milliseconds length) override {
    const pending<bool> sent = use_lease(make_renewal(key_of(held), held.token, length));
    co_return co_await sent;
  }

  pending<bool> fill(load_lease held, value loaded, expiry lasts) override {
    const pending<bool> sent =
        use_lease(make_fill(key_of(held), held.token, to_store(loaded), lasts));
    co_return co_await sent;
  }

  pending<void> end_lease(load_lease held, std::string failure) override {
    const pending<bool> sent = use_lease(make_lease_end(key_of(held), held.token, failure));
    co_await sent;
  }

  pending<scan_page> scan(selection wanted, scan_options options) override {
    const auto scanning = keyward::scan(running(), std::move(wanted), std::move(options));
    const raw_page found = co_await scanning;
    scan_page page{{}, found.cursor, found.missed};
    for (const listing::item& each : found.items)
      page.entries.emplace_back(decode(each.key.encoded()), decode(each.held.view()));
    co_return page;
  }

  pending<versioned_page> scan_with_versions(selection wanted, scan_options options) override {
    const auto scanning = keyward::scan(running(), std::move(wanted), std::move(options));
    const raw_page found = co_await scanning;
    versioned_page page{{}, found.cursor, found.missed};
    for (const listing::item& each : found.items)
      page.entries.push_back(
          {decode(each.key.encoded()), decode(each.held.view()), version_of(each)});
    co_return page;
  }

  pending<std::uint64_t> invalidate(selection wanted, std::string namespace_name) override {
    const auto removing =
        keyward::invalidate(running(), std::move(wanted), std::move(namespace_name));
    co_return co_await removing;
  }

  std::shared_ptr<event_source> watch(selection wanted, std::string namespace_name) override {
    return running().watch(namespace_name, std::move(wanted));
  }

  pending<namespace_statistics> statistics(std::string namespace_name) override {
    co_return running().statistics(namespace_name);
  }

private:
  [[nodiscard]] engine& running() const {
    made_in_.check();
    return host_->engine();
  }

  [[nodiscard]] blob to_store(const value& stored) const {
    return encode_to_store(stored, running().level());
  }

  pending<bool> use_lease(request asked) {
    const pending<reply> sent = submit(running(), std::move(asked));
    const reply answered = co_await sent;
    co_return succeeded(answered).outcome == outcome::applied;
  }

  pending<write_result> write(value key, value next, std::optional<pattern> guard,
                              std::optional<version> basis, write_options options,
                              std::size_t steps) {
    request asked{operation::write,
                  make_entry_key(options.namespace_name, encode(key)),
                  to_store(next),
                  guard ? encode_guard(*guard) : std::nullopt,
                  basis,
                  std::move(options.request_id)};
    if (guard)
      check_matchers(*guard, running().level());
    set_steps(asked, steps, running().level());
    const shared_request_id own_id =
        asked.id.empty() && host_->has_peers() ? ids_.next(asked.key) : nullptr;
    if (own_id)
      asked.id = own_id->text();
    asked.contending_since = to_wall_time(options.contending_since);
    asked.expiry = to_terms(options.expiry);
    check_limits(asked);
    const pending<reply> sent = submit(running(), std::move(asked));
    const reply answered = co_await sent;
    write_result result{answered.outcome, held_in(answered)};
    if (options.wants_time_left)
      result.held.valid_for = time_left(answered, running().now());
    co_return result;
  }

  process_mark made_in_;
  std::unique_ptr<engine_host> host_;
  decoded_values recent_{host_->engine().local()};
  request_ids ids_{random_id()};
};

} // namespace

std::shared_ptr<coordinator> make_local_coordinator(std::unique_ptr<engine_host> host) {
  return share_threaded(std::make_unique<local_coordinator>(std::move(host)));
}

engine_host* host_of(coordinator& made) {
  const auto* local = dynamic_cast<const local_coordinator*>(&made);
  return local == nullptr ? nullptr : local->host();
}

} // namespace keyward
