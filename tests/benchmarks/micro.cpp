// The costs that every request is made of: matching, encoding, the store, and reads in a process.
#include <keyward/keyward.hpp>

#include "messages/values/encoding.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "tests/support/scratch.hpp"
#include "tests/support/steps.hpp"

#include <benchmark/benchmark.h>

#include <random>

namespace keyward::test {
namespace {

value an_order() {
  return parse_notation(R"({id: 1042, state: "open", total: 129.5, customer: {name: "Ada", tier: 2},
                            lines: [{sku: "A-1", count: 2}, {sku: "B-7", count: 1}]})");
}

void matching(benchmark::State& state, const char* guard) {
  const value order = an_order();
  const pattern shape = parse_notation(guard);
  while (state.KeepRunning())
    benchmark::DoNotOptimize(matches(order, shape));
}
BENCHMARK_CAPTURE(matching, one_field, R"(M.splitRecord({state: "open"}))");
BENCHMARK_CAPTURE(matching, every_line,
                  "M.splitRecord({lines: M.arrayOf({sku: M.string(), count: M.gt(0)})})");

void encoding(benchmark::State& state, const value& given) {
  while (state.KeepRunning())
    benchmark::DoNotOptimize(encode(given));
}
BENCHMARK_CAPTURE(encoding, text, std::string(100, 'x'));
BENCHMARK_CAPTURE(encoding, order, an_order());

void decoding(benchmark::State& state, const value& given) {
  const std::string encoded = encode(given);
  while (state.KeepRunning())
    benchmark::DoNotOptimize(decode(encoded));
}
BENCHMARK_CAPTURE(decoding, text, std::string(100, 'x'));
BENCHMARK_CAPTURE(decoding, order, an_order());

/// A store of 100,000 rows of 100 bytes.
class filled_store {
public:
  filled_store() {
    for (std::size_t i = 0; i < rows; ++i)
      write(i);
    sync(*it);
  }

  void write(std::size_t number) {
    commit(*it, {live(std::to_string(number), content)}, partition_of_row(number));
  }

  static partition_id partition_of_row(std::size_t number) {
    return static_cast<partition_id>(number % partitions);
  }

  static constexpr std::size_t rows = 100'000;
  static constexpr std::size_t partitions = 256;
  const std::string content = std::string(100, 'x');
  scratch_directory files;
  // Small folds, so that most rows are in the key table.
  std::unique_ptr<store> it = open_lmdb_store({files / "journal",
                                               files / "table.mdb",
                                               partitions,
                                               {[](const std::exception&) { std::abort(); }},
                                               1U << 20U});
};

void store_read(benchmark::State& state) {
  const filled_store filled;
  std::minstd_rand random;
  while (state.KeepRunning()) {
    const std::size_t number = random() % filled_store::rows;
    benchmark::DoNotOptimize(
        filled.it->find(filled_store::partition_of_row(number), std::to_string(number)));
  }
}
BENCHMARK(store_read);

void store_write_and_sync(benchmark::State& state) {
  filled_store filled;
  std::minstd_rand random;
  while (state.KeepRunning()) {
    for (std::int64_t i = 0; i < state.range(0); ++i)
      filled.write(random() % filled_store::rows);
    sync(*filled.it);
  }
  state.SetItemsProcessed(state.iterations() * state.range(0));
}
BENCHMARK(store_write_and_sync)->Arg(1)->Arg(50)->Arg(800)->UseRealTime();

void embedded_read(benchmark::State& state) {
  const scratch_directory files;
  const cache it = make_cache(open(std::filesystem::path{files / "data"}));
  array keys;
  std::vector<pending<outcome>> writes;
  while (keys.size() < 10'000)
    writes.push_back(
        it.set(keys.emplace_back("key:" + std::to_string(keys.size())), std::string(100, 'x')));
  for (const pending<outcome>& each : writes)
    each.get();
  std::minstd_rand random;
  while (state.KeepRunning())
    benchmark::DoNotOptimize(it(keys[random() % keys.size()]).get());
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(embedded_read)->UseRealTime();

} // namespace
} // namespace keyward::test
