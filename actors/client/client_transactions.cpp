// The cache call over several keys: read, match, update, and again if the writes come back stale.

#include "actors/client/client.hpp"

#include <keyward/notation.hpp>

namespace keyward {
namespace {

/// What one run of the updater comes to.
struct proposal {
  /// A key that is left as it is has only its basis, so that even a refusal rests on values that
  /// the keys held together.
  std::vector<key_update> updates{};
  transacted result{};
  std::exception_ptr thrown{};
};

void check_keys(const auto& used, const keyed_values& held, const std::string& how) {
  for (const auto& [key, unused] : used)
    if (!held.contains(key))
      throw error{errc::invalid_input,
                  how + " " + to_notation(key).substr(0, 100) +
                      ", which is not one of the transaction's keys; nothing changed"};
}

keyed_values run_updater(const transaction_call& call, const keyed_values& held) {
  keyed_values next = held;
  call.update(next);
  check_keys(next, held, "the updater has used");
  for (const auto& [key, unused] : held)
    next.try_emplace(key);
  return next;
}

proposal propose(const transaction_call& call, const std::vector<versioned_value>& basis) {
  const array& keys = call.keys;
  keyed_values held;
  for (std::size_t i = 0; i < keys.size(); ++i)
    held.emplace(keys[i], basis[i].value);
  check_keys(call.guards, held, "there is a guard for");

  proposal made{.result = {false, held}};
  try {
    const auto is_met = [&](const auto& guard) {
      return matches(held.at(guard.first), guard.second);
    };
    if (std::ranges::all_of(call.guards, is_met))
      made.result = {true, run_updater(call, held)};
  } catch (...) {
    made.thrown = std::current_exception();
  }
  for (std::size_t i = 0; i < keys.size(); ++i) {
    key_update& update = made.updates.emplace_back(key_update{keys[i], basis[i].version});
    if (const value& next = made.result.values.at(keys[i]); next != basis[i].value)
      update.next = next;
  }
  return made;
}

} // namespace

pending<transacted> client::transact(transaction_call call, deadline by) {
  std::ranges::sort(call.keys);
  call.keys.erase(std::ranges::unique(call.keys).begin(), call.keys.end());
  std::vector<pending<versioned_value>> reading;
  reading.reserve(call.keys.size());
  for (const value& key : call.keys)
    reading.push_back(ask_value(key, false, by));
  std::vector<versioned_value> basis;
  for (const pending<versioned_value>& each : reading) {
    versioned_value found = co_await each;
    basis.push_back(std::move(found));
  }

  write_options options{.namespace_name = options_.namespace_name,
                        .deadline = by,
                        .expiry = {call.lasts.ttl, call.lasts.keep_ttl || !call.lasts.ttl}};
  const auto began = std::chrono::system_clock::now();
  for (unsigned losses = 0;; ++losses) {
    proposal made = propose(call, basis);
    const auto writing = ask_to_update(std::move(made.updates), options, losses > 0);
    updates_result written = co_await writing;
    if (written.outcome == outcome::applied && made.thrown)
      std::rethrow_exception(made.thrown);
    if (written.outcome == outcome::applied)
      co_return std::move(made.result);

    ++counters_.stale_retries;
    // With the same versions it is another client's turn.
    const bool must_wait = std::ranges::equal(written.held, basis, {}, &versioned_value::version,
                                              &versioned_value::version);
    if (must_wait || losses > 1)
      co_await back_off(std::min(losses, 5U));
    basis = std::move(written.held);
    options.contending_since = began;
  }
}

} // namespace keyward
