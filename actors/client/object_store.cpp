#include <keyward/object_store.hpp>

namespace keyward {

// Each call copies what it needs before it waits, because the store may be gone by then.

pending<value> object_store::key_of(deferred id) const {
  array key{name_};
  const value resolved = co_await id.result();
  if (resolved.is_undefined())
    throw error{errc::invalid_input, "an object's id cannot be undefined"};
  key.push_back(resolved);
  co_return key;
}

pending<outcome> object_store::write(deferred id, deferred object, expiry lasts) const {
  const cache in = cache_;
  const pending<value> naming = key_of(std::move(id));
  const value key = co_await naming;
  const value resolved = co_await object.result();
  const pending<outcome> writing = in.set(key, resolved, lasts);
  co_return co_await writing;
}

pending<value> object_store::read(deferred id) const {
  const cache in = cache_;
  const pending<value> naming = key_of(std::move(id));
  const value key = co_await naming;
  const pending<value> reading = in(key);
  co_return co_await reading;
}

pending<bool> object_store::find(deferred id) const {
  const pending<value> reading = read(std::move(id));
  const value found = co_await reading;
  co_return !found.is_undefined();
}

} // namespace keyward
