#include "actors/client/cache_access.hpp"
#include "actors/client/client_handle.hpp"
#include "actors/client/watch_forwarder.hpp"
#include "actors/runtime/actor_handlers.hpp"
#include "actors/runtime/no_blocking.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>
#include <caf/typed_response_promise.hpp>
#include <openssl/crypto.h>

namespace keyward {
namespace {

using std::chrono::steady_clock;

/// A timer cannot be cancelled and keeps its actor alive, so none is set for long.
constexpr std::chrono::milliseconds longest_timer{100};

using private_client_actor =
    cache_actor::extend<caf::reacts_to<caf::flush_atom>, caf::reacts_to<caf::tick_atom>>;

class client_impl final : public private_client_actor::base {
public:
  client_impl(caf::actor_config& config, std::shared_ptr<shared_client_state> shared,
              std::shared_ptr<coordinator> source, cache_options options)
      : private_client_actor::base{config}, shared_{std::move(shared)}, executor_{shared_->jobs},
        client_{std::make_unique<client>(std::move(source), std::move(options), executor_,
                                         shared_->counters)} {
    shared_->running = client_.get();
    // Every call catches for itself, and `on_exit` fails those in flight.
    set_handlers(*this, [](const std::exception&) {});
  }

  behavior_type make_behavior() override {
    return {
        [this](caf::get_atom, const value& key) { return serve(as_cache()(key)); },
        [this](caf::put_atom, const value& key, const value& next) {
          return serve(as_cache()(key, next));
        },
        [this](caf::put_atom, const value& key, const value& next, const pattern& guard) {
          return serve(as_cache()(key, next, guard));
        },
        [this](caf::update_atom, const value& key, const updater& next) {
          return serve(as_cache()(key, next));
        },
        [this](caf::update_atom, const value& key, const updater& next, const pattern& guard) {
          return serve(as_cache()(key, next, guard));
        },
        [this](latest_atom, const value& key) { return serve(as_cache().latest(key)); },
        [this](caf::get_atom, const array& keys) { return serve(as_cache().get_many(keys)); },
        [this](set_atom, const value& key, const value& next, const expiry& lasts) {
          return serve(as_cache().set(key, next, lasts));
        },
        [this](set_atom, const keyed_values& entries, const expiry& lasts) {
          return serve(as_cache().set_many(entries, lasts));
        },
        [this](caf::delete_atom, const value& key) { return serve(as_cache().erase(key)); },
        [this](caf::delete_atom, const selection& wanted) {
          return serve(as_cache().invalidate(wanted));
        },
        [this](caf::update_atom, const value& key, const value& next, const pattern& guard,
               const expiry& lasts) { return serve(as_cache().update(key, next, guard, lasts)); },
        [this](caf::update_atom, const value& key, const updater& next, const pattern& guard,
               const expiry& lasts) { return serve(as_cache().update(key, next, guard, lasts)); },
        [this](load_atom, const value& key, const loader& load, const load_options& options) {
          return serve(cache_access::load(as_cache(), key, load, options));
        },
        [this](transact_atom, const array& keys, const transaction_updater& update,
               const pattern& guard, const expiry& lasts) {
          return serve(as_cache().transact(keys, update, guard, lasts));
        },
        [this](transact_atom, const array& keys, const transaction_updater& update,
               const keyed_guards& guards, const expiry& lasts) {
          return serve(as_cache().transact(keys, update, guards, lasts));
        },
        [this](lock_atom, const value& key, const lock_options& options) {
          return serve(as_cache().lock(key, options));
        },
        [this](scan_atom, const selection& wanted, const std::string& cursor) {
          return serve(as_cache().scan(wanted, cursor));
        },
        [this](watch_atom, const selection& wanted) {
          return serve(watch_for(caf::actor_cast<caf::actor>(current_sender()), wanted));
        },
        [this](caf::flush_atom) { run(); },
        [this](caf::tick_atom) {
          if (timer_due_ <= steady_clock::now())
            timer_due_ = deadline::max();
          run();
        },
    };
  }

  void on_exit() override {
    executor_.close();
    client_.reset();
    // The process may exit before this thread has, and OpenSSL would then never free its state.
    OPENSSL_thread_stop();
    shared_->stopped.set_value();
  }

private:
  /// It is made anew for each call, since the actor would never end if it held itself.
  cache as_cache() {
    return cache_access::make(
        std::make_shared<client_handle>(shared_, std::make_shared<caf::strong_actor_ptr>(ctrl())));
  }

  pending<caf::actor> watch_for(caf::actor listener, selection wanted) {
    if (!listener)
      throw keyward::error{errc::invalid_input, "a watch needs a sender to send its events to"};
    const pending<watcher> starting = as_cache().watch(wanted);
    const watcher events = co_await starting;
    co_return spawn_watch_forwarder(system(), events, std::move(listener), address());
  }

  template <class T>
  caf::typed_response_promise<T> serve(const pending<T>& call) {
    auto response = make_response_promise<T>();
    call.then([response](const pending<T>& done) mutable {
      try {
        response.deliver(done.get());
      } catch (...) {
        response.deliver(to_caf_error(std::current_exception()));
      }
    });
    return response;
  }

  void run() {
    executor_.run();
    if (shared_->stop_when_idle && shared_->counters.calls == 0)
      return quit();
    const auto due = executor_.next_due();
    if (!due || *due >= timer_due_)
      return;
    const deadline now = steady_clock::now();
    timer_due_ = std::clamp(*due, now, now + longest_timer);
    delayed_send(this, std::chrono::ceil<std::chrono::microseconds>(timer_due_ - now),
                 caf::tick_atom_v);
  }

  std::shared_ptr<shared_client_state> shared_;
  executor executor_;
  std::unique_ptr<client> client_;
  deadline timer_due_ = deadline::max();
};

void require(const std::shared_ptr<coordinator>& source) {
  if (!source)
    throw error{errc::invalid_input, "a cache needs a coordinator, and was given a null pointer"};
}

template <caf::spawn_options Options>
std::pair<cache_actor, std::shared_ptr<shared_client_state>>
start_client(caf::actor_system& system, std::shared_ptr<coordinator> source,
             cache_options options) {
  require(source);
  options.timeout = std::chrono::floor<std::chrono::milliseconds>(detail::capped(options.timeout));
  auto shared = std::make_shared<shared_client_state>(options.timeout);
  const auto actor =
      system.spawn<client_impl, Options>(shared, std::move(source), std::move(options));
  shared->jobs->open([address = actor.address()] {
    if (const auto alive = caf::actor_cast<private_client_actor>(address))
      caf::anon_send(alive, caf::flush_atom_v);
  });
  return {actor, std::move(shared)};
}

struct shared_config : caf::actor_system_config {
  shared_config() {
    set("scheduler.policy", caf::atom("sharing"));
    set("scheduler.max-threads", 1);
  }
};

/// For the clients that have threads of their own.
struct shared_system {
  shared_config config;
  caf::actor_system system{config};
};

} // namespace

client_actor spawn_client(caf::actor_system& system, std::shared_ptr<coordinator> source,
                          cache_options options) {
  return spawn_cache(system, std::move(source), std::move(options));
}

cache_actor spawn_cache(caf::actor_system& system, std::shared_ptr<coordinator> source,
                        cache_options options) {
  return start_client<caf::no_spawn_options>(system, std::move(source), std::move(options)).first;
}

caf::error make_error(errc code) {
  return {static_cast<std::uint8_t>(code), caf::atom("keyward")};
}

pending<value> cache_access::load(const cache& in, const value& key, const loader& with,
                                  const load_options& options) {
  return in.load_one(key, with.load_, options, {});
}

client_handle::client_handle(std::shared_ptr<coordinator> source, cache_options options,
                             const std::optional<follower>& near)
    : has_started_client_{true}, namespace_name_{options.namespace_name} {
  require(source);
  if (near)
    source = near_ = make_near_cache(source, namespace_name_, *near);
  instant_ = std::dynamic_pointer_cast<instant_reader>(source);
  const auto actor = std::make_shared<cache_actor>();
  std::tie(*actor, shared_) = start_client<caf::detached>(one_per_process<shared_system>().system,
                                                          std::move(source), std::move(options));
  actor_ = actor;
}

client_handle::~client_handle() {
  if (!has_started_client_)
    return;
  shared_client_state& shared = *shared_;
  shared.jobs->post([&shared] { shared.stop_when_idle = true; });
  // A loader is one of the calls that this would wait for.
  if (!no_blocking::in_force() && !load_context::current())
    shared.stopped.result().get();
}

cache_statistics client_handle::statistics() const {
  const client_counters& counted = shared_->counters;
  return {counted.stale_retries, counted.provisional_writes,
          near_ && !is_inherited() ? near_->hits() : 0};
}

} // namespace keyward
