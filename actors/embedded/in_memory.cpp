// The cache in memory is a cluster of one on a memory store, so it behaves as any other does.
#include "actors/embedded/local_coordinator.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>

namespace keyward {
namespace {

constexpr member_id only_member{1};
constexpr std::uint16_t memory_partitions = 16;

struct one_thread : caf::actor_system_config {
  one_thread() { configure_scheduler(*this, 1); }
};

class memory_host final : public engine_host {
public:
  // A memory store cannot fail, and a shard that stops fails the calls that it has.
  explicit memory_host(const storage_options& options)
      : engine_{
            system_,
            *store_,
            {.shards = {.self = only_member, .partitions = memory_partitions, .storage = options},
             .on_failure = [](const std::exception&) {}}} {
    engine_.set_roster(
        founding_roster({{.id = only_member, .runs = this_program()}}, memory_partitions, 1));
  }

  keyward::engine& engine() override { return engine_; }
  [[nodiscard]] bool has_peers() const override { return false; }

private:
  one_thread config_;
  caf::actor_system system_{config_};
  std::unique_ptr<store> store_ = make_memory_store(memory_partitions);
  keyward::engine engine_;
};

} // namespace

std::shared_ptr<coordinator> in_memory(const storage_options& options) {
  return make_local_coordinator(std::make_unique<memory_host>(options));
}

} // namespace keyward
