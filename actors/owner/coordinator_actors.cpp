#include "actors/owner/coordinator_actors.hpp"

#include "actors/owner/key_coordinator.hpp"
#include "actors/runtime/batches.hpp"
#include "actors/runtime/take_all.hpp"
#include "storage/store/flat_table.hpp"

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/typed_event_based_actor.hpp>

// It never leaves the process.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::shared_decision)

namespace keyward {
namespace {

/// Whether deciding it takes no longer than copying a modest value a few times.
bool is_light(const task& work) {
  constexpr std::size_t few_edits_bytes = 256;
  constexpr std::size_t modest_bytes = std::size_t{256} << 10U;
  const request& asked = work.asked();
  return work.large_bytes <= modest_bytes && !work.takes_long && !asked.guard &&
         (asked.what != operation::edit || asked.separate_edits > 0 ||
          asked.next.size() <= few_edits_bytes);
}

} // namespace

/// Where coordinators leave their decisions, which is far cheaper than a message for each.
struct coordinator_actors::decision_queue {
  std::function<void()> wake;
  const caf::execution_unit* shards_thread = nullptr;
  std::mutex mutex{};
  std::vector<shared_decision> decisions{};
  bool woken = false;

  void add(shared_decision made, const caf::execution_unit* made_on) {
    std::unique_lock lock{mutex};
    decisions.push_back(std::move(made));
    if (made_on == shards_thread || std::exchange(woken, true))
      return;
    lock.unlock();
    wake();
  }
};

/// It ends when its last handle is dropped.
class coordinator_actors::coordinator_actor final
    : public caf::typed_event_based_actor<caf::reacts_to<shared_decision>> {
public:
  coordinator_actor(caf::actor_config& config, coordinator_actors* all)
      : typed_event_based_actor{config}, key_{all->store_}, decided_{all->decided_},
        alive_{all->alive_} {
    ++alive_;
    set_handlers(*this, all->on_failure_);
  }

  void on_exit() override { --alive_; }

  behavior_type make_behavior() override {
    return {[this](shared_decision& work) {
      key_.decide(*work);
      decided_->add(std::move(work), context());
    }};
  }

private:
  key_coordinator key_;
  std::shared_ptr<decision_queue> decided_;
  std::atomic<std::size_t>& alive_;
};

coordinator_actors::coordinator_actors(caf::actor_system& system, const store& disk,
                                       std::atomic<std::size_t>& alive, failure_handler on_failure,
                                       std::function<void()> wake)
    : this_thread_{system}, store_{disk}, alive_{alive}, on_failure_{std::move(on_failure)},
      decided_{new decision_queue{std::move(wake), &this_thread_}} {}

void coordinator_actors::assign(std::vector<shared_decision> tasks) {
  // An actor was last used a whole sync ago, and has left the processor's cache since.
  const auto prefetch = [this](const shared_decision& ahead) {
    prefetch_bytes(actor_for(ahead->task).get(), sizeof(caf::actor_storage<coordinator_actor>));
  };
  for_each_prefetched(tasks, 2, prefetch, [this](shared_decision& work) {
    const bool lend = is_light(work->task);
    const caf::strong_actor_ptr& actor = actor_for(work->task);
    this_thread_.send(lend, actor, std::move(work));
  });
}

caf::strong_actor_ptr& coordinator_actors::actor_for(const task& work) {
  const auto slot = static_cast<std::size_t>(work.slot);
  if (slot >= actors_.size())
    actors_.resize(slot + 1);
  if (!actors_[slot])
    actors_[slot] = caf::actor_cast<caf::strong_actor_ptr>(
        this_thread_.system().spawn<coordinator_actor, caf::lazy_init>(this));
  return actors_[slot];
}

std::vector<shared_decision> coordinator_actors::take_decisions() {
  const std::scoped_lock lock{decided_->mutex};
  decided_->woken = false;
  return take_all(decided_->decisions);
}

} // namespace keyward
