#include <keyward/cache.hpp>

#include "actors/client/client_port.hpp"

namespace keyward {

class cache::handle : public client_port {
public:
  using client_port::client_port;
};

cache make_cache(std::shared_ptr<coordinator> source, cache_options options) {
  return cache{std::make_shared<cache::handle>(std::move(source), std::move(options))};
}

pending<value> cache::operator()(value key) const {
  return handle_->call(
      [key = std::move(key)](client& on, deadline by) { return on.read(key, false, by); });
}

pending<value> cache::operator()(value key, value next, pattern guard) const {
  return handle_->call([key = std::move(key), next = std::move(next), guard = std::move(guard)](
                           client& on, deadline by) { return on.set(key, next, guard, by); });
}

pending<value> cache::operator()(value key, updater update, pattern guard) const {
  return handle_->call([key = std::move(key), next = std::move(update), guard = std::move(guard)](
                           client& on, deadline by) { return on.update(key, next, guard, by); });
}

pending<value> cache::latest(value key) const {
  return handle_->call(
      [key = std::move(key)](client& on, deadline by) { return on.read(key, true, by); });
}

pending<outcome> cache::set(value key, value next) const {
  const pending<value> written =
      handle_->call([key, next](client& on, deadline by) { return on.overwrite(key, next, by); });
  const value result = co_await written;
  co_return result.as<outcome>();
}

pending<outcome> cache::erase(value key) const {
  return set(std::move(key), undefined);
}

pending<bool> cache::has(value key) const {
  const pending<value> read = (*this)(std::move(key));
  const value held = co_await read;
  co_return !held.is_undefined();
}

cache_statistics cache::statistics() const {
  return {handle_->counters().stale_retries, handle_->counters().provisional_writes};
}

} // namespace keyward
