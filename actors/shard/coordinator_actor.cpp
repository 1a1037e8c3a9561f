#include "actors/shard/coordinator_actor.hpp"

#include <caf/actor_system.hpp>
#include <caf/typed_event_based_actor.hpp>

namespace keyward {
namespace {

class coordinator_impl final : public coordinator_actor::base {
public:
  coordinator_impl(caf::actor_config& config, std::atomic<std::size_t>* alive,
                   failure_handler on_failure)
      : coordinator_actor::base{config}, alive_{alive} {
    ++*alive_;
    set_handlers(*this, std::move(on_failure));
  }

  void on_exit() override { --*alive_; }

  behavior_type make_behavior() override {
    return {[this](task& next) { return key_.decide(std::move(next)); }};
  }

private:
  key_coordinator key_;
  std::atomic<std::size_t>* alive_;
};

} // namespace

coordinator_actor spawn_coordinator(caf::actor_system& system, std::atomic<std::size_t>& alive,
                                    const failure_handler& on_failure) {
  return system.spawn<coordinator_impl, caf::lazy_init>(&alive, on_failure);
}

} // namespace keyward
