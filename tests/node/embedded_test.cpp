#include <keyward/keyward.hpp>

#include "node/server/running_node.hpp"
#include "tests/support/test_cluster.hpp"

#include <fcntl.h>

namespace keyward::test {
namespace {

TEST(embedded_node, keeps_its_values_and_frees_its_directory_when_it_ends) {
  const scratch_directory files;
  const auto add_one = [](const value& n) { return n.value_or(0) + 1; };
  for (int run = 1; run <= 10; ++run) {
    const cache it = make_cache(open(files / "data"));
    EXPECT_EQ(it("runs").get().value_or(0), run - 1);
    EXPECT_EQ(it("runs", add_one, M::any()).get(), run);
    EXPECT_FAILS(open(files / "data"), errc::in_use);
  }
}

TEST(embedded_node, shows_a_hot_key_as_it_is_now_and_counts_each_read) {
  const scratch_directory files;
  const auto ahead = std::make_shared<std::atomic<std::chrono::seconds>>();
  const auto node = open({.data = files / "data", .clock = [ahead] {
                            return std::chrono::system_clock::now() + ahead->load();
                          }});
  const cache it = make_cache(node);
  const auto expect_twice = [&](const value& key, const value& held) {
    for (int i = 0; i < 2; ++i)
      EXPECT_EQ(it(key).get(), held) << key;
  };
  for (const value& key : {value{"short"}, value{std::string(400, 'k')}, value{7}}) {
    for (const value& held : {value{"text"}, value{array{1, 2}}, value{}, value{0}}) {
      it.set(key, held).get();
      expect_twice(key, held);
    }
    it.set(key, "lasts a minute", {.ttl = std::chrono::minutes{1}}).get();
    expect_twice(key, "lasts a minute");
    *ahead = ahead->load() + std::chrono::minutes{2};
    expect_twice(key, undefined);
    EXPECT_EQ(make_cache(node, {"another"})(key).get(), undefined);
  }
  EXPECT_EQ(node->statistics("0").get().hits, 24U);
  EXPECT_EQ(node->statistics("0").get().misses, 12U);
}

TEST(embedded_node, forms_a_cluster_with_others_and_can_serve_clients) {
  const scratch_directory files;
  const std::vector peers{fresh_address(), fresh_address(), fresh_address()};
  const std::string client_address = fresh_address();
  {
    const cache first = make_cache(open({.data = files / "0", .peer = peers[0], .join = peers}));
    const pending<value> early = first("k", "sent before the cluster had formed");
    const cache second = make_cache(open({.data = files / "1", .peer = peers[1], .join = peers}));
    const auto third =
        open({.data = files / "2", .listen = client_address, .peer = peers[2], .join = peers});
    const value written = early.get();
    EXPECT_EQ(second.latest("k").get(), written);
    EXPECT_EQ(make_cache(connect({client_address})).latest("k").get(), written);
  }
  EXPECT_FAILS(open(files / "0"), errc::invalid_input, "belongs to a cluster of 3 nodes");
}

TEST(embedded_node, when_full_refuses_new_data_and_still_deletes) {
  const scratch_directory files;
  const cache it = make_cache(open({.data = files / "data", .max_bytes = 2500, .eviction = "off"}));
  const std::string large(1000, 'x');
  it.set("a", large).get();
  it.set("b", large).get();
  EXPECT_FAILS(it.set("c", large).get(), errc::full, "max_bytes");
  it.erase("a").get();
  EXPECT_EQ(it("c", large).get(), large);
}

TEST(embedded_node, bad_options_leave_nothing_behind) {
  const scratch_directory files;
  EXPECT_FAILS(open({.data = files / "data", .join = {fresh_address()}}), errc::invalid_input,
               "peer");
  EXPECT_FAILS(open({.data = files / "data", .peer = "7380"}), errc::invalid_input, "HOST:PORT");
  EXPECT_FAILS(open({.data = files / "data", .replicas = 10}), errc::invalid_input, "at most 9");
  EXPECT_FALSE(std::filesystem::exists(files / "data"));
  EXPECT_FAILS(connect({}), errc::invalid_input);
}

TEST(coordinators, follow_the_work_in_flight_and_not_the_number_of_keys) {
  const scratch_directory files;
  const auto node = start_node({.data = files / "data"}, [](const std::exception&) {});
  constexpr std::size_t keys = 50'000;
  std::atomic<std::size_t> done = 0;
  std::vector<shared_call> all_at_once;
  all_at_once.reserve(keys);
  for (std::size_t i = 0; i < keys; ++i)
    all_at_once.push_back(
        make_call({operation::write, make_entry_key({}, std::to_string(i)), blob{"sv"}},
                  [&](const reply&) { ++done; }));
  node->engine().submit(std::move(all_at_once));

  std::size_t most = 0;
  ASSERT_TRUE(eventually([&] {
    most = std::max(most, node->engine().status().coordinators);
    return done == keys;
  }));
  EXPECT_EQ(node->engine().status().stored.entries, keys);
  EXPECT_GT(most, 0U);
  EXPECT_LE(most, shard_options{}.max_coordinators);
  EXPECT_TRUE(eventually([&] { return node->engine().status().coordinators == 0; }));
}

TEST(embedded_node, fails_every_call_once_a_shard_has_failed) {
  const scratch_directory files;
  const auto is_broken = std::make_shared<std::atomic<bool>>();
  const cache it = make_cache(open({.data = files / "data", .clock = [is_broken] {
                                      if (is_broken->exchange(false))
                                        throw std::logic_error{"a bug"};
                                      return std::chrono::system_clock::now();
                                    }}));
  for (int key = 0; key < 20; ++key) {
    it.set(key, 1).get();
    EXPECT_EQ(it(key).get(), 1);
  }
  *is_broken = true;
  ASSERT_TRUE(eventually([&] { return fails([&] { it(0).get(); }, errc::closed); }));
  for (int key = 0; key < 20; ++key) {
    EXPECT_FAILS(it(key).get(), errc::closed, "has stopped working");
    EXPECT_FAILS(it(key, 2).get(), errc::closed, "nothing changed");
  }
}

TEST(embedded_node, leaves_no_file_or_socket_to_a_child) {
  const scratch_directory files;
  const auto inherited = [] {
    std::set<std::string> found;
    for (const auto& each : std::filesystem::directory_iterator{"/proc/self/fd"})
      if (::fcntl(std::stoi(each.path().filename()), F_GETFD) == 0)
        found.insert(std::filesystem::read_symlink(each.path()));
    return found;
  };
  const std::set<std::string> before = inherited();
  const std::string address = fresh_address();
  const auto node = open({.data = files / "data",
                          .listen = address,
                          .peer = fresh_address(),
                          .http = fresh_address()});
  const cache remote = make_cache(connect({address}));
  remote.set("k", 1).get();
  EXPECT_EQ(inherited(), before);
}

} // namespace
} // namespace keyward::test
