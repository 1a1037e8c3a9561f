// Runs more seeds than the tests do, and measures how traffic grows with the cluster.
#include "messages/text/words.hpp"
#include "tests/simulation/scale.hpp"
#include "tests/simulation/trial.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace keyward::test {
namespace {

int run_seeds(std::uint64_t first, std::uint64_t count, clients load) {
  std::uint64_t failures = 0;
  std::uint64_t writes = 0;
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    const trial_result result = run_trial(seed, sabotage::none, load);
    writes += result.writes_applied + result.fills_stored + result.edits_applied +
              result.transfers_applied;
    if (result.violation) {
      ++failures;
      fmt::print("{}\n", *result.violation);
      static_cast<void>(std::fflush(stdout));
    }
  }
  fmt::print("{} seeds from {}: {} writes applied, {} seeds failed\n", count, first, writes,
             failures);
  return failures == 0 ? 0 : 1;
}

int print_scale() {
  fmt::print("| Nodes | Rounds for a write | Rounds for a roster | Batches/s | Bytes/s |\n");
  fmt::print("| --- | --- | --- | --- | --- |\n");
  for (const std::size_t nodes : {3U, 10U, 100U}) {
    const scale_result found = measure_scale(nodes);
    fmt::print("| {} | {} | {} | {:.0f} | {:.0f} |\n", nodes, found.rounds_for_write,
               found.rounds_for_roster, found.batches_per_second, found.bytes_per_second);
  }
  return 0;
}

} // namespace
} // namespace keyward::test

int main(int argc, char** argv) {
  using namespace keyward;
  const std::vector<std::string_view> words{argv + 1, argv + argc};
  if (words.size() == 1 && words[0] == "scale")
    return test::print_scale();
  if (words.size() == 3) {
    const auto* name = std::ranges::find(test::trial_names, words[0]);
    const auto first = parse_integer<std::uint64_t>(words[1]);
    const auto count = parse_integer<std::uint64_t>(words[2]);
    if (name != test::trial_names.end() && first && count)
      return test::run_seeds(*first, *count,
                             static_cast<test::clients>(name - test::trial_names.begin()));
  }
  fmt::print(stderr, "usage: simulator {} FIRST COUNT\n       simulator scale\n",
             fmt::join(test::trial_names, "|"));
  return 2;
}
