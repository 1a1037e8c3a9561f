// The client against a coordinator of the test's own, which can stage what a cluster does rarely.
#include <keyward/cache.hpp>

#include "tests/support/scratch.hpp"

#include <atomic>

namespace keyward {
namespace {

using namespace std::chrono_literals;

template <class T>
pending<T> ready(T result) {
  co_return result;
}

/// Holds one key.
struct staged_coordinator final : coordinator {
  pending<versioned_value> get_recent_value(value /*key*/, read_options options) override {
    if (read_gate)
      return std::exchange(read_gate, std::nullopt)->result();
    return ready(options.latest ? held : lagging_copy.value_or(held));
  }

  pending<write_result> set_cache_value(value /*key*/, value /*next*/, pattern /*guard*/,
                                        write_options /*options*/) override {
    ++writes;
    return unanswered.result();
  }

  pending<write_result> update_cache_value(value /*key*/, value next, version basis,
                                           write_options options) override {
    ++writes;
    before_update();
    if (options.contending_since && never_committed)
      return ready(write_result{outcome::stale, *std::exchange(never_committed, std::nullopt)});
    const bool current = basis == held.version;
    if (current)
      store(next);
    return ready(write_result{current ? outcome::applied : outcome::stale, held});
  }

  void store(const value& next) { held = {next, {.number = held.version.number + 1}}; }

  versioned_value held;
  std::optional<versioned_value> lagging_copy;
  std::optional<versioned_value> never_committed;
  std::optional<promise<versioned_value>> read_gate;
  std::function<void()> before_update = [] {};
  promise<write_result> unanswered;
  std::atomic<int> writes = 0;
};

int add_one(const value& n) {
  return n.value_or(0) + 1;
}

class client : public testing::Test {
protected:
  std::shared_ptr<staged_coordinator> source = std::make_shared<staged_coordinator>();
  cache it = make_cache(source);
};

TEST_F(client, matches_and_updates_again_after_a_stale_reply) {
  source->before_update = [&] {
    if (source->writes <= 2)
      source->store(10 * source->writes);
  };
  std::vector<value> seen;
  const auto record_and_add = [&](const value& n) { return add_one(seen.emplace_back(n)); };
  EXPECT_EQ(it("k", record_and_add, M::any()).get(), 21);
  EXPECT_THAT(seen, testing::ElementsAre(undefined, 10, 20));
  EXPECT_EQ(it.statistics().stale_retries, 2U);
}

TEST_F(client, stops_when_the_guard_no_longer_matches_after_a_stale_reply) {
  source->store(1);
  source->before_update = [&] { source->store(9); };
  EXPECT_EQ(it("k", add_one, M::lt(5)).get(), 9);
  EXPECT_EQ(source->writes, 1);
}

TEST_F(client, believes_no_mismatch_or_exception_that_came_from_a_lagging_copy) {
  source->store("old");
  source->lagging_copy = source->held;
  source->store(5);
  EXPECT_EQ(it("k", add_one, M::number()).get(), 6);
  EXPECT_EQ(it("k", add_one, M::any()).get(), 7);
}

TEST_F(client, believes_no_mismatch_on_the_value_that_came_with_a_turn) {
  source->store(1);
  source->before_update = [&] {
    if (source->writes == 1)
      source->store(2);
  };
  source->never_committed = versioned_value{99, {.number = 50}};
  EXPECT_EQ(it("k", add_one, M::lt(5)).get(), 3);
  EXPECT_FALSE(source->never_committed);
}

TEST_F(client, chains_waiting_updaters_into_one_write_each_with_its_own_outcome) {
  const promise<versioned_value> first_read = source->read_gate.emplace();
  const auto first = it("k", add_one, M::any());
  const auto refused = it("k", add_one, "other");
  const auto thrower = it(
      "k", [](const value&) -> int { throw std::range_error{"mine"}; }, M::any());
  const auto too_big = it(
      "k", [](const value&) { return std::string(17 << 20, 'x'); }, M::any());
  const auto last = it("k", add_one, 1);
  first_read.set_value({});

  EXPECT_EQ(first.get(), 1);
  EXPECT_EQ(refused.get(), 1);
  EXPECT_THROW(thrower.get(), std::range_error);
  EXPECT_FAILS(too_big.get(), errc::too_big);
  EXPECT_EQ(last.get(), 2);
  EXPECT_EQ(source->writes, 1);
}

TEST_F(client, tries_again_while_the_node_is_overloaded) {
  source->before_update = [&] {
    if (source->writes <= 3)
      throw error{errc::overloaded, "busy"};
  };
  EXPECT_EQ(it("k", add_one).get(), 1);
  EXPECT_EQ(source->writes, 4);
}

TEST_F(client, never_repeats_a_write_whose_outcome_is_unknown) {
  source->before_update = [] { throw error{errc::outcome_unknown, "who knows"}; };
  EXPECT_FAILS(it("k", add_one).get(), errc::outcome_unknown, "who knows");
  EXPECT_EQ(source->writes, 1);
}

TEST_F(client, a_call_that_always_loses_ends_as_contended) {
  source->before_update = [&] { source->store(0); };
  const cache hasty = make_cache(source, {.timeout = 300ms});
  EXPECT_FAILS(hasty("k", add_one, M::any()).get(), errc::contended, "nothing changed");
}

TEST_F(client, a_call_that_has_run_out_of_time_does_not_take_its_chain_with_it) {
  const promise<versioned_value> never = source->read_gate.emplace();
  const cache hasty = make_cache(source, {.timeout = 500ms});
  const auto stuck = hasty("k", add_one, M::any());
  // Made as the first call fails, and so queued with any that were waiting behind it.
  const auto expired = hasty("k", add_one, M::any());
  const promise<value> fresh;
  stuck.then([&](const auto&) {
    hasty("k", add_one, M::any()).then([&](const auto& done) { fresh.set_from(done); });
  });
  EXPECT_FAILS(expired.get(), errc::timed_out);
  EXPECT_EQ(fresh.result().get(), 1);
}

TEST_F(client, a_lambda_with_captures_may_be_awaited_by_way_of_a_variable) {
  const auto append = [](cache on, std::string suffix) -> pending<value> {
    const auto call = on("k", [suffix](const value& old) { return old.value_or("") + suffix; });
    co_return co_await call;
  };
  EXPECT_EQ(append(it, std::string(40, 'x')).get(), std::string(40, 'x'));
}

TEST_F(client, a_write_that_gets_no_answer_ends_as_outcome_unknown) {
  const cache hasty = make_cache(source, {.timeout = 300ms});
  EXPECT_FAILS(hasty("k", 1).get(), errc::outcome_unknown);
}

TEST_F(client, an_updater_that_never_finishes_times_out_and_writes_nothing) {
  const promise<int> never;
  const cache hasty = make_cache(source, {.timeout = 300ms});
  EXPECT_FAILS(hasty("k", [&](const value&) { return never.result(); }).get(), errc::timed_out);
  never.set_value(1);
  EXPECT_EQ(source->writes, 0);
}

} // namespace
} // namespace keyward
