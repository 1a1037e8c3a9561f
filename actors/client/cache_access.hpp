#pragma once

#include <keyward/cache.hpp>

namespace keyward {

class loader;
class lock_state;
class mirror_keeper;

/// The private parts of the public handles.
struct cache_access {
  using shared_handle = std::shared_ptr<client_handle>;

  [[nodiscard]] static cache make(shared_handle client) { return cache{std::move(client)}; }
  [[nodiscard]] static watcher make(shared_handle client, std::shared_ptr<event_source> events);
  [[nodiscard]] static held_lock make(shared_handle client, std::shared_ptr<lock_state> held);
  [[nodiscard]] static mirror make(shared_handle client, std::shared_ptr<mirror_keeper> keeper);

  [[nodiscard]] static pending<value> load(const cache& in, const value& key, const loader& with,
                                           const load_options& options);
};

} // namespace keyward
