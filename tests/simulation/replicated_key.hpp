#pragma once

#include "tests/simulation/scenario.hpp"

#include <gtest/gtest.h>

namespace keyward::test {

/// A fixture: a settled cluster, and the three replicas of the key "k".
class replicated_key : public testing::Test {
protected:
  using node_index = simulation::node_index;

  explicit replicated_key(simulation_options options = {}) : cluster{std::move(options)} {}

  void cut_off(node_index node) {
    cluster.isolate(node);
    cluster.time.run_for(std::chrono::seconds{3});
  }

  void heal() {
    cluster.heal();
    cluster.settle();
  }

  scenario cluster;
  node_index owner = cluster.replicas_of("k")[0];
  node_index second = cluster.replicas_of("k")[1];
  node_index third = cluster.replicas_of("k")[2];
};

} // namespace keyward::test
