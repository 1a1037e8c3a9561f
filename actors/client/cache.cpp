#include <keyward/cache.hpp>

#include "actors/client/cache_access.hpp"
#include "actors/client/client_handle.hpp"
#include "actors/client/load_context.hpp"
#include "actors/client/mirror_keeper.hpp"

namespace keyward {
namespace {

pending<value> value_of(value key, pending<std::map<value, value>> loading) {
  const std::map<value, value> found = co_await loading;
  co_return found.contains(key) ? found.at(key) : value();
}

/// Nothing if another holder has outlasted the wait.
pending<std::optional<held_lock>> wait_for_lock(std::shared_ptr<client_handle> handle, value key,
                                                lock_options options, std::stop_token cancel) {
  const deadline give_up_at = options.wait
                                  ? std::chrono::steady_clock::now() + detail::capped(*options.wait)
                                  : deadline::max();
  const auto start = [=](client& on, deadline /*by*/) {
    return on.lock(key, options.ttl, give_up_at, cancel);
  };
  const auto started = handle->call<std::shared_ptr<lock_state>>(start);
  const std::shared_ptr<lock_state> held = co_await started;
  co_return held ? std::optional{cache_access::make(handle, held)} : std::nullopt;
}

} // namespace

cache make_cache(std::shared_ptr<coordinator> source, cache_options options) {
  return cache_access::make(
      share_in_process(new client_handle{std::move(source), std::move(options), std::nullopt}));
}

cache make_cache(std::shared_ptr<coordinator> source, const follower& near, cache_options options) {
  return cache_access::make(
      share_in_process(new client_handle{std::move(source), std::move(options), near}));
}

pending<value> cache::operator()(value key) const {
  if (auto found = client_->read_now(key))
    return std::move(*found);
  return client_->call<value>(
      [key = std::move(key)](client& on, deadline by) { return on.read(key, false, by); });
}

pending<value> cache::operator()(value key, value next, pattern guard, expiry lasts) const {
  return client_->call<value>(
      [key = std::move(key), next = std::move(next), guard = std::move(guard),
       lasts](client& on, deadline by) { return on.set_if(key, next, guard, lasts, by); });
}

pending<value> cache::operator()(value key, updater update, pattern guard, expiry lasts) const {
  return client_->call<value>(
      [key = std::move(key), next = std::move(update), guard = std::move(guard),
       lasts](client& on, deadline by) { return on.update(key, next, guard, lasts, by); });
}

pending<updated> cache::update_by(value key, updater next, pattern guard, expiry lasts) const {
  return client_->call<updated>(
      [key = std::move(key), next = std::move(next), guard = std::move(guard),
       lasts](client& on, deadline by) { return on.update_and_tell(key, next, guard, lasts, by); });
}

pending<updated> cache::update_to(value key, value next, pattern guard, expiry lasts) const {
  return client_->call<updated>(
      [key = std::move(key), next = std::move(next), guard = std::move(guard),
       lasts](client& on, deadline by) { return on.set_and_tell(key, next, guard, lasts, by); });
}

pending<transacted> cache::transact_on(array keys, std::function<void(keyed_values&)> update,
                                       keyed_guards guards, expiry lasts) const {
  return client_->call<transacted>(
      [call = transaction_call{std::move(keys), std::move(update), std::move(guards), lasts}](
          client& on, deadline by) { return on.transact(call, by); });
}

pending<value> cache::latest(value key) const {
  return client_->call<value>(
      [key = std::move(key)](client& on, deadline by) { return on.read(key, true, by); });
}

pending<outcome> cache::set(value key, value next, expiry lasts) const {
  return client_->call<outcome>(
      [key = std::move(key), next = std::move(next), lasts](client& on, deadline by) {
        return on.set(key, next, lasts, by);
      });
}

pending<outcome> cache::erase(value key) const {
  return set(std::move(key), undefined);
}

pending<keyed_values> cache::get_many(const key_list& keys) const {
  return client_->call<keyed_values>(
      [keys = keys.keys()](client& on, deadline by) { return on.get_many(keys, by); });
}

pending<outcome> cache::set_all(keyed_values entries, expiry lasts) const {
  return client_->call<outcome>([entries = std::move(entries), lasts](client& on, deadline by) {
    return on.set_many(entries, lasts, by);
  });
}

pending<held_lock> cache::lock(value key, lock_options options, std::stop_token cancel) const {
  const auto waiting = wait_for_lock(client_, std::move(key), options, std::move(cancel));
  const std::optional<held_lock> held = co_await waiting;
  if (!held)
    throw error{errc::contended, "another holder kept the lock until the wait was over"};
  co_return *held;
}

pending<std::optional<held_lock>> cache::try_lock(value key, lock_options options) const {
  options.wait = options.wait.value_or(std::chrono::milliseconds::zero());
  return wait_for_lock(client_, std::move(key), options, {});
}

pending<bool> cache::has(value key) const {
  const pending<value> read = (*this)(std::move(key));
  const value held = co_await read;
  co_return !held.is_undefined();
}

pending<value> cache::load_one(value key, detail::loader load, load_options options,
                               std::stop_token cancel) const {
  // Not from a node, which would count a miss twice.
  if (auto near =
          client_->has_follower() && !options.refresh_after ? client_->read_now(key) : std::nullopt;
      near && !near->get().is_undefined())
    return std::move(*near);
  return value_of(key, load_many({key}, std::move(load), options, std::move(cancel)));
}

pending<std::map<value, value>> cache::load_many(array keys, detail::loader load,
                                                 load_options options,
                                                 std::stop_token cancel) const {
  const auto asked = std::make_shared<load_call>(load_call{
      std::move(keys), std::move(load), options, std::move(cancel), load_context::enter_nested()});
  return client_->call<std::map<value, value>>(
      [asked](client& on, deadline /*by*/) { return on.loads().get_all(asked); });
}

pending<scan_page> cache::scan(const selection& wanted, std::string cursor) const {
  return client_->call<scan_page>([wanted, cursor = std::move(cursor)](client& on, deadline by) {
    return on.scan(wanted, cursor, by);
  });
}

pending<versioned_page> cache::scan_with_versions(const selection& wanted,
                                                  std::string cursor) const {
  return client_->call<versioned_page>(
      [wanted, cursor = std::move(cursor)](client& on, deadline by) {
        return on.scan_with_versions(wanted, cursor, by);
      });
}

pending<std::uint64_t> cache::invalidate(const selection& wanted) const {
  return client_->call<std::uint64_t>(
      [wanted](client& on, deadline /*by*/) { return on.invalidate(wanted); });
}

pending<watcher> cache::watch(const selection& wanted) const {
  const std::shared_ptr<client_handle> handle = client_;
  const auto start = [wanted](client& on, deadline by) { return on.watch(wanted, by); };
  const auto started = handle->call<std::shared_ptr<event_source>>(start);
  const std::shared_ptr<event_source> events = co_await started;
  co_return cache_access::make(handle, events);
}

pending<mirror> cache::mirror(const selection& wanted, mirror_options options) const {
  const std::shared_ptr<client_handle> handle = client_;
  const auto start = [wanted, options](client& on, deadline by) {
    return mirror_keeper::start(on, wanted, options, by);
  };
  const auto started = handle->call<std::shared_ptr<mirror_keeper>>(start);
  const std::shared_ptr<mirror_keeper> keeper = co_await started;
  co_return cache_access::make(handle, keeper);
}

cache_statistics cache::statistics() const {
  return client_->statistics();
}

pending<namespace_statistics> cache::node_statistics() const {
  return client_->call<namespace_statistics>(
      [](client& on, deadline by) { return on.node_statistics(by); });
}

const std::string& cache::namespace_name() const noexcept {
  return client_->namespace_name();
}

} // namespace keyward
