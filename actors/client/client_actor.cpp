#include <keyward/client_actor.hpp>

#include "actors/client/client_handle.hpp"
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

caf::error to_caf_error(const std::exception_ptr& thrown) {
  try {
    std::rethrow_exception(thrown);
  } catch (const error& cause) {
    const caf::error plain = make_error(cause.code());
    return {plain.code(), plain.category(), caf::make_message(std::string{cause.what()})};
  } catch (const std::exception& cause) {
    return caf::make_error(caf::sec::runtime_error, std::string{cause.what()});
  } catch (...) {
    return caf::sec::runtime_error;
  }
}

using private_client_actor =
    client_actor::extend<caf::reacts_to<caf::flush_atom>, caf::reacts_to<caf::tick_atom>>;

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
        [this](caf::get_atom, const value& key) {
          return serve([=](client& on, deadline by) { return on.read(key, false, by); });
        },
        [this](caf::put_atom, const value& key, const value& next) {
          return serve([=](client& on, deadline by) { return on.set_if(key, next, {}, {}, by); });
        },
        [this](caf::put_atom, const value& key, const value& next, const pattern& guard) {
          return serve(
              [=](client& on, deadline by) { return on.set_if(key, next, guard, {}, by); });
        },
        [this](caf::update_atom, const value& key, const updater& next) {
          return serve([=](client& on, deadline by) { return on.update(key, next, {}, {}, by); });
        },
        [this](caf::update_atom, const value& key, const updater& next, const pattern& guard) {
          return serve(
              [=](client& on, deadline by) { return on.update(key, next, guard, {}, by); });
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
  caf::typed_response_promise<value> serve(shared_client_state::starter<value> start) {
    auto response = make_response_promise<value>();
    shared_->call(std::move(start)).then([response](const pending<value>& done) mutable {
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
std::pair<client_actor, std::shared_ptr<shared_client_state>>
start_client(caf::actor_system& system, std::shared_ptr<coordinator> source,
             cache_options options) {
  require(source);
  constexpr std::chrono::milliseconds longest = std::chrono::years{10};
  auto shared = std::make_shared<shared_client_state>(std::min(options.timeout, longest));
  const auto actor =
      system.spawn<client_impl, Options>(shared, std::move(source), std::move(options));
  shared->jobs->open([address = actor.address()] {
    if (const auto alive = caf::actor_cast<private_client_actor>(address))
      caf::anon_send(alive, caf::flush_atom_v);
  });
  return {actor, std::move(shared)};
}

/// Never destroyed, because a cache may be static, or be let go on its own thread.
caf::actor_system& shared_system() {
  static caf::actor_system* const system = [] {
    auto* config = new caf::actor_system_config;
    config->set("scheduler.policy", caf::atom("sharing"));
    config->set("scheduler.max-threads", 1);
    return new caf::actor_system{*config};
  }();
  return *system;
}

} // namespace

client_actor spawn_client(caf::actor_system& system, std::shared_ptr<coordinator> source,
                          cache_options options) {
  return start_client<caf::no_spawn_options>(system, std::move(source), std::move(options)).first;
}

caf::error make_error(errc code) {
  return {static_cast<std::uint8_t>(code), caf::atom("keyward")};
}

struct client_handle::hidden_actor {
  client_actor actor;
};

client_handle::client_handle(std::shared_ptr<coordinator> source, cache_options options,
                             const std::optional<follower>& near)
    : namespace_name_{options.namespace_name}, actor_{std::make_unique<hidden_actor>()} {
  require(source);
  if (near)
    source = near_ = make_near_cache(source, namespace_name_, *near);
  instant_ = std::dynamic_pointer_cast<instant_reader>(source);
  std::tie(actor_->actor, shared_) =
      start_client<caf::detached>(shared_system(), std::move(source), std::move(options));
}

client_handle::~client_handle() {
  shared_client_state& shared = *shared_;
  shared.jobs->post([&shared] { shared.stop_when_idle = true; });
  // A loader is one of the calls that this would wait for.
  if (!no_blocking::in_force() && !load_context::current())
    shared.stopped.result().get();
}

cache_statistics client_handle::statistics() const {
  const client_counters& counted = shared_->counters;
  return {counted.stale_retries, counted.provisional_writes, near_ ? near_->hits() : 0};
}

} // namespace keyward
