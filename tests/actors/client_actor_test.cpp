#include <keyward/client_actor.hpp>

#include "tests/support/scratch.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/scoped_actor.hpp>

namespace keyward {
namespace {

class typed_client : public testing::Test {
protected:
  /// The reply, or `null` with `failure` set.
  template <class... Message>
  value ask(const Message&... message) {
    value answer = nullptr;
    self->request(client, caf::infinite, message...)
        .receive([&](const value& held) { answer = held; },
                 [&](const caf::error& cause) { failure = cause; });
    return answer;
  }

  caf::actor_system_config config;
  caf::actor_system system{config};
  caf::scoped_actor self{system};
  std::shared_ptr<coordinator> source = in_memory();
  client_actor client = spawn_client(system, source);
  caf::error failure;
  value key = "k";
};

TEST_F(typed_client, takes_each_form_of_the_call_as_a_message) {
  const updater grow = [](const value& old) { return old.value_or("bar") + "1"; };
  EXPECT_EQ(ask(caf::get_atom_v, key), undefined);
  EXPECT_EQ(ask(caf::update_atom_v, key, grow), "bar1");
  EXPECT_EQ(ask(caf::update_atom_v, key, grow), "bar1");
  EXPECT_EQ(ask(caf::update_atom_v, key, grow, M::string()), "bar11");
  EXPECT_EQ(ask(caf::put_atom_v, key, value{"ignored"}), "bar11");
  EXPECT_EQ(ask(caf::put_atom_v, key, value{"set"}, pattern{"bar11"}), "set");
  EXPECT_EQ(make_cache(source)(key).get(), "set");
}

TEST_F(typed_client, answers_a_failure_with_an_error_and_lives_on) {
  ask(caf::get_atom_v, value{std::string(70'000, 'k')});
  EXPECT_EQ(failure, make_error(errc::too_big));
  EXPECT_THAT(failure.context().get_as<std::string>(0), testing::HasSubstr("64 KiB"));

  ask(caf::update_atom_v, key,
      updater{[](const value&) -> int { throw std::range_error{"mine"}; }});
  EXPECT_EQ(failure, caf::sec::runtime_error);
  EXPECT_EQ(ask(caf::get_atom_v, key), undefined);
}

TEST_F(typed_client, ends_when_its_last_handle_is_dropped) {
  ask(caf::get_atom_v, key);
  client = nullptr;
  EXPECT_TRUE(test::eventually([&] { return source.use_count() == 1; }));
}

TEST_F(typed_client, fails_the_calls_in_flight_when_it_is_stopped) {
  const promise<void> started;
  const promise<int> never;
  auto call =
      self->request(client, caf::infinite, caf::update_atom_v, key, updater{[&](const value&) {
                      started.set_value();
                      return never.result();
                    }});
  started.result().get();
  self->send_exit(client, caf::exit_reason::user_shutdown);
  call.receive([](const value&) {}, [&](const caf::error& cause) { failure = cause; });
  EXPECT_EQ(failure, make_error(errc::closed));
}

} // namespace
} // namespace keyward
