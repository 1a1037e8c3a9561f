#pragma once

#include "node/program/common/exit_status.hpp"
#include "node/program/common/node_arguments.hpp"

namespace keyward {

/// As typed.
struct bench_arguments {
  std::string work;
  node_arguments nodes;
  /// Not the default one, so that a benchmark overwrites nobody's keys.
  std::string namespace_name = "bench";
  std::string connections = "50";
  std::string pipeline = "1";
  std::string keys = "10000";
  std::string key_size = "16";
  std::string value_size = "100";
  std::string duration = "5s";
  std::string rate = "0";
  bool as_json = false;
};

/// A line for each work, for the help.
[[nodiscard]] std::string describe_bench_works();

exit_status run_bench(const bench_arguments& given);

} // namespace keyward
