#include "node/program/bench/bench_command.hpp"

#include <keyward/limits.hpp>

#include "messages/stored/entry_key.hpp"
#include "messages/text/words.hpp"
#include "node/program/bench/works.hpp"
#include "node/program/common/json_line.hpp"
#include "node/program/common/quantities.hpp"

#include <fmt/format.h>

#include <cmath>
#include <iostream>
#include <numeric>

namespace keyward {
namespace {

struct work {
  std::string_view name;
  std::string_view summary;
  measurement (*run)(const bench_plan&);
  bool takes_rate = true;
  std::uint64_t max_keys = 1'000'000'000'000;
  std::uint64_t max_connections = 10'000;
};

constexpr auto works = std::to_array<work>({
    {"fill", "SET each key once, however long that takes", bench_fill, false},
    {"get", "GET random keys", bench_get},
    {"set", "SET random keys", bench_set},
    // Each client has three threads.
    {.name = "update",
     .summary = "Add to one counter through C++ clients, each with --pipeline updaters",
     .run = bench_update,
     .takes_rate = false,
     .max_connections = 1000},
    {"turns", "Add to one counter with KW.SET, VERSION and SINCE", bench_turns, false},
    {"transaction", "Add to one counter with WATCH and MULTI", bench_transaction, false},
    {"multi", "SET random keys, each --pipeline inside MULTI", bench_multi, false},
    {"transfer", "Move 1 between two random accounts with WATCH and MULTI", bench_transfer, false},
    {"follower", "Read random keys from a C++ follower, on one thread", bench_follower, false,
     100'000},
    {"visibility", "Time from a write's acknowledgement until every --node shows it",
     bench_visibility},
});

/// What all connections may have in flight together, which this process must hold.
constexpr std::uint64_t max_bytes_in_flight = std::uint64_t{1} << 30U;

const work& find_work(std::string_view name) {
  if (const auto* found = std::ranges::find(works, name, &work::name); found != works.end())
    return *found;
  std::vector<std::string_view> names;
  std::ranges::transform(works, std::back_inserter(names), &work::name);
  throw error{errc::invalid_input, fmt::format("{} is not one of {}{}", quote(name),
                                               fmt::join(names, ", "), did_you_mean(name, names))};
}

std::uint64_t within(std::string_view flag, std::string_view text,
                     std::optional<std::uint64_t> number, std::uint64_t least, std::uint64_t most) {
  if (!number || *number < least || *number > most)
    throw error{errc::invalid_input, fmt::format("{} must be a whole number from {} to {}, not {}",
                                                 flag, least, most, quote(text))};
  return *number;
}

bench_plan make_plan(const bench_arguments& given, const work& chosen) {
  const auto count = [](auto flag, std::string_view text, std::uint64_t least, std::uint64_t most) {
    return within(flag, text, parse_integer<std::uint64_t>(trim(text)), least, most);
  };
  const auto size = [](auto flag, std::string_view text, std::uint64_t least, std::uint64_t most) {
    return within(flag, text, parse_size(text), least, most);
  };
  bench_plan plan{given.nodes,
                  shown_name(given.namespace_name),
                  count("--connections", given.connections, 1, chosen.max_connections),
                  count("--pipeline", given.pipeline, 1, 1024),
                  count("--keys", given.keys, 1, chosen.max_keys),
                  size("--key-size", given.key_size, bench_plan::least_key_bytes, max_key_bytes),
                  size("--value-size", given.value_size, 1, max_value_bytes),
                  parse_duration(given.duration),
                  count("--rate", given.rate, 0, 1'000'000'000)};
  if (plan.duration.count() < 1 || plan.duration > std::chrono::days{30})
    throw error{errc::invalid_input, "--duration must be from 1 ms to 30 days"};
  if (plan.rate > 0 && !chosen.takes_rate)
    throw error{errc::invalid_input,
                fmt::format("{} runs flat out; leave out --rate", chosen.name)};
  if (plan.rate > 0 && plan.rate * 10 < plan.pipeline)
    throw error{errc::invalid_input, "--rate must allow a pipeline every 10 s; raise it"};
  if (plan.connections * plan.pipeline * (plan.key_bytes + plan.value_bytes) > max_bytes_in_flight)
    throw error{errc::invalid_input, "more than 1 GiB would be in flight; lower --connections, "
                                     "--pipeline or the sizes"};
  return plan;
}

double rounded(double number) {
  return std::round(number * 1000) / 1000;
}

void report(const bench_arguments& given, const measurement& seen) {
  const std::uint64_t done = std::reduce(seen.done.begin(), seen.done.end());
  const auto per_operation = [&](std::uint64_t amount) {
    return done == 0 ? 0 : static_cast<double>(amount) / static_cast<double>(done);
  };
  const auto microseconds = [&](double share) {
    return std::chrono::duration<double, std::micro>{seen.latencies.quantile(share)}.count();
  };
  const double rate = static_cast<double>(done) / seen.elapsed.count();
  const double slowest = per_operation(std::ranges::min(seen.done) * seen.done.size());
  if (given.as_json) {
    std::cout << json_line{}
                     .add("work", given.work)
                     .add("operations", done)
                     .add("seconds", rounded(seen.elapsed.count()))
                     .add("rate", rounded(rate))
                     .add("p50_microseconds", microseconds(0.5))
                     .add("p99_microseconds", microseconds(0.99))
                     .add("p999_microseconds", microseconds(0.999))
                     .add("tries", seen.tries > 0 ? value(seen.tries) : value())
                     .add("slowest_share", rounded(slowest))
                     .add("misses", seen.misses)
                     .add("errors", seen.errors);
    return;
  }
  std::cout << fmt::format("{}: {:.0f} a second ({} in {:.1f} s)\n"
                           "latency in microseconds: median {:.1f}, p99 {:.1f}, p99.9 {:.1f}\n",
                           given.work, rate, done, seen.elapsed.count(), microseconds(0.5),
                           microseconds(0.99), microseconds(0.999));
  if (seen.tries > 0)
    std::cout << fmt::format("{:.2f} tries each; the slowest connection made {:.2f} of the mean\n",
                             per_operation(seen.tries), slowest);
  if (seen.misses > 0)
    std::cout << fmt::format("{} reads found no value; `keyward bench fill` stores the keys\n",
                             seen.misses);
}

} // namespace

std::string describe_bench_works() {
  std::string text;
  for (const work& each : works)
    text += fmt::format("  {:<13}{}\n", each.name, each.summary);
  return text;
}

exit_status run_bench(const bench_arguments& given) {
  const work& chosen = find_work(given.work);
  const measurement seen = chosen.run(make_plan(given, chosen));
  report(given, seen);
  if (seen.errors == 0)
    return exit_status::done;
  std::cerr << fmt::format("keyward: {} operations failed, the first with {}\n", seen.errors,
                           quote(seen.first_error));
  return exit_status::outcome_unknown;
}

} // namespace keyward
