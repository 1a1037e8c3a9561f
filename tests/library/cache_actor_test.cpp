#include <keyward/cache_actor.hpp>

#include "tests/support/scratch.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/scoped_actor.hpp>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

class whole_cache_actor : public testing::Test {
protected:
  template <class Reply, class... Message>
  Reply ask(const Message&... message) {
    Reply answer{};
    self->request(actor, caf::infinite, message...)
        .receive([&](const Reply& given) { answer = given; },
                 [&](const caf::error& cause) { failure = cause; });
    return answer;
  }

  caf::actor_system_config config;
  caf::actor_system system{config};
  caf::scoped_actor self{system};
  std::shared_ptr<coordinator> source = in_memory();
  cache_actor actor = spawn_cache(system, source);
  caf::error failure;
  value key = "k";
};

TEST_F(whole_cache_actor, writes_with_deadlines_and_outcomes_and_reads_and_deletes) {
  const updater add_one = [](int n) { return n + 1; };
  EXPECT_TRUE(ask<updated>(caf::update_atom_v, key, value{1}, pattern{}, expiry{1h}).applied);
  EXPECT_FALSE(ask<updated>(caf::update_atom_v, key, value{9}, pattern{}, expiry{}).applied);
  EXPECT_GT(ask<updated>(caf::update_atom_v, key, add_one, M::any(), expiry{}).time_left, 59min);
  EXPECT_EQ(ask<value>(latest_atom_v, key), 2);
  EXPECT_EQ(ask<outcome>(set_atom_v, keyed_values{{"a", 1}, {"b", 2}}, expiry{}), outcome::applied);
  ask<outcome>(set_atom_v, value{"c"}, value{3}, expiry{});
  ask<outcome>(caf::delete_atom_v, key);
  EXPECT_EQ(ask<std::uint64_t>(caf::delete_atom_v, selection{.prefix = "b"}), 1U);
  EXPECT_EQ(ask<keyed_values>(caf::get_atom_v, array{"a", "b", "c", key}),
            (keyed_values{{"a", 1}, {"c", 3}}));
  EXPECT_EQ(ask<scan_page>(scan_atom_v, selection{}, std::string{}).entries.size(), 2U);
  EXPECT_FALSE(failure);
}

TEST_F(whole_cache_actor, loads_and_runs_transactions) {
  EXPECT_EQ(ask<value>(load_atom_v, key, loader{[] { return 5; }}, load_options{}), 5);
  const transaction_updater move = [](keyed_values& held) { std::swap(held["k"], held["to"]); };
  const array keys{key, "to"};
  EXPECT_FALSE(ask<transacted>(transact_atom_v, keys, move, M::number(), expiry{}).applied);
  EXPECT_EQ(ask<transacted>(transact_atom_v, keys, move, keyed_guards{{key, 5}}, expiry{})
                .values.at("to"),
            5);
  ask<value>(load_atom_v, key, loader{[]() -> int { throw std::range_error{"mine"}; }},
             load_options{});
  EXPECT_EQ(failure, caf::sec::runtime_error);
}

TEST_F(whole_cache_actor, gives_a_lock_that_outlives_the_handle_and_then_ends) {
  auto held = ask<held_lock>(lock_atom_v, key, lock_options{});
  ask<held_lock>(lock_atom_v, key, lock_options{.wait = 0s});
  EXPECT_EQ(failure, make_error(errc::contended));
  actor = nullptr;
  EXPECT_TRUE(held.is_held());
  held = {};
  EXPECT_TRUE(eventually([&] { return source.use_count() == 1; }));
  EXPECT_EQ(source->get_recent_value(key).get().value, undefined);
}

TEST_F(whole_cache_actor, sends_a_watchs_events_to_the_actor_that_asked_until_that_ends) {
  const promise<void> watching;
  const promise<array> heard;
  const auto listen = [&](caf::event_based_actor* listener) -> caf::behavior {
    listener->request(actor, caf::infinite, watch_atom_v, selection{})
        .then([&](const caf::actor& /*forwarder*/) { watching.set_value(); });
    return {[&, listener, values = std::make_shared<array>()](const watch_event& event) {
      values->push_back(event.value);
      if (event.kind == event_kind::deleted) {
        heard.set_value(*values);
        listener->quit();
      }
    }};
  };
  system.spawn(listen);
  watching.result().get();
  for (const value& next : array{1, 2, undefined})
    ask<outcome>(set_atom_v, key, next, expiry{});
  EXPECT_EQ(heard.result().get(), (array{1, 2, undefined}));
  actor = nullptr;
  EXPECT_TRUE(eventually([&] { return source.use_count() == 1; }));
}

TEST_F(whole_cache_actor, a_watch_fails_when_its_cache_is_killed) {
  self->monitor(ask<caf::actor>(watch_atom_v, selection{}));
  self->send_exit(actor, caf::exit_reason::kill);
  self->receive(
      [](const caf::down_msg& down) { EXPECT_EQ(down.reason, make_error(errc::closed)); });
}

TEST_F(whole_cache_actor, a_watch_ends_with_an_exit_message) {
  const auto forwarder = ask<caf::actor>(watch_atom_v, selection{});
  for (const int next : {1, 2}) {
    ask<outcome>(set_atom_v, key, value{next}, expiry{});
    self->receive([&](const watch_event& event) { EXPECT_EQ(event.value, next); });
  }
  self->send_exit(forwarder, caf::exit_reason::user_shutdown);
  actor = nullptr;
  EXPECT_TRUE(eventually([&] { return source.use_count() == 1; }));
}

} // namespace
} // namespace keyward::test
