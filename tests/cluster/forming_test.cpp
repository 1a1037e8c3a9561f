// Clusters in containers, behind names, and with their nodes replaced.
#include <keyward/keyward.hpp>
#include <keyward/notation.hpp>

#include "node/net/bound_port.hpp"
#include "tests/support/test_cluster.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <csignal>

namespace keyward::test {
namespace {

using testing::HasSubstr;

/// Three nodes, each on an address of its own, and each with its own view of the names.
class named_nodes : public testing::Test {
protected:
  static constexpr std::size_t count = 3;

  ~named_nodes() override {
    for (const auto& each : nodes)
      if (each && HasFailure())
        std::cerr << "--- a node\n" << each->err();
  }

  /// No other process has these: the bits above a process id's differ.
  [[nodiscard]] static std::string host(std::size_t node) {
    const std::string own = private_host();
    const std::size_t end = own.find('.', 4);
    return "127." +
           std::to_string(std::stoul(own.substr(4)) % 64 + (node == 0 ? 0 : 64 * (node + 1))) +
           own.substr(end);
  }
  [[nodiscard]] std::string client(std::size_t node) const { return host(node) + client_port; }

  void set_names(std::size_t node, const std::string& lines) const {
    std::filesystem::rename(files.write("names.new", lines),
                            files / ("names" + std::to_string(node)));
  }

  [[nodiscard]] launch with_names(std::size_t node, words command) const {
    return {.words = std::move(command),
            .environment = {"LD_PRELOAD=" KEYWARD_BUILD_DIR "/tests/libfake_names.so",
                            "ASAN_OPTIONS=verify_asan_link_order=0",
                            "FAKE_NAMES=" + files / ("names" + std::to_string(node))}};
  }

  void start(std::size_t node, const words& flags, const words& wrapper = {}) {
    nodes[node].reset();
    nodes[node] = std::make_unique<process>(
        with_names(node, wrapper +
                             words{keyward_program, "serve", "--data", files / std::to_string(node),
                                   "--listen", client(node), "--peer", host(node) + peer_port} +
                             flags));
  }

  /// As glibc sorts them.
  void name_all_own_first() const {
    for (std::size_t i = 0; i < count; ++i)
      set_names(i, "all.test 0 " + host(i) + " " + host((i + 1) % count) + " " +
                       host((i + 2) % count));
  }

  [[nodiscard]] value status(std::size_t node) const {
    const std::string reply = raw_client{client(node)}({"KW.STATUS"});
    return reply.starts_with('$') ? parse_notation(reply.substr(1)) : record{};
  }

  [[nodiscard]] bool comes_to_warn(std::size_t node, std::string_view text) const {
    return eventually([&] { return to_notation(status(node)).find(text) != std::string::npos; });
  }

  [[nodiscard]] bool form_one_cluster() const {
    return eventually([&] {
      for (std::size_t i = 0; i < count; ++i)
        if (const value now = status(i); now["ready"] != true || now["settled"] != true ||
                                         now["members"].elements().size() != count ||
                                         now["cluster"] != status(0)["cluster"])
          return false;
      return true;
    });
  }

  scratch_directory files;
  std::string client_port = ":" + std::to_string(parse_address(fresh_address()).port);
  std::string peer_port = ":" + std::to_string(parse_address(fresh_address()).port);
  std::array<std::unique_ptr<process>, count> nodes;
};

TEST_F(named_nodes, link_though_they_have_one_process_id) {
  const words container{"/usr/bin/unshare", "--pid", "--fork", "--kill-child"};
  if (run({container + words{"/bin/true"}}).status != 0)
    GTEST_SKIP() << "only root may make a namespace of process ids";
  const std::string all =
      host(0) + peer_port + "," + host(1) + peer_port + "," + host(2) + peer_port;
  for (std::size_t i = 0; i < count; ++i)
    start(i, {"--join", all}, container);
  ASSERT_TRUE(form_one_cluster());
  EXPECT_EQ(raw_client{client(1)}({"INCR", "n"}), ":1");
}

TEST_F(named_nodes, found_no_cluster_by_one_name_until_they_are_told_how_many_they_are) {
  name_all_own_first();
  for (std::size_t i = 0; i < count; ++i)
    start(i, {"--join", "all.test" + peer_port});
  for (std::size_t i = 0; i < count; ++i) {
    EXPECT_TRUE(
        eventually([&] { return nodes[i]->err().find("set `founders`") != std::string::npos; }));
    EXPECT_TRUE(comes_to_warn(i, "has 3 addresses"));
    EXPECT_EQ(status(i)["cluster"], nullptr);
  }
  for (std::size_t i = 0; i < count; ++i)
    start(i, {"--join", "all.test" + peer_port, "--founders", "3"});
  EXPECT_TRUE(form_one_cluster());
}

TEST_F(named_nodes, wait_for_their_founders_while_the_name_grows_and_admit_a_later_node) {
  set_names(0, "all.test 0 " + host(0));
  start(0, {"--join", "all.test" + peer_port, "--founders", "2"});
  EXPECT_TRUE(comes_to_warn(0, "1 new node answers"));
  name_all_own_first();
  start(1, {"--join", "all.test" + peer_port, "--founders", "2"});
  ASSERT_TRUE(eventually([&] { return status(0)["ready"] == true; }));
  start(2, {"--join", "all.test" + peer_port});
  EXPECT_TRUE(form_one_cluster());
}

TEST_F(named_nodes, found_a_cluster_of_one_by_a_name_with_one_address) {
  set_names(0, "me.test 0 " + host(0));
  start(0, {"--join", "me.test" + peer_port});
  EXPECT_TRUE(eventually([&] { return status(0)["ready"] == true; }));
}

TEST_F(named_nodes, are_not_held_up_by_a_name_that_hangs_and_reach_one_that_is_slow) {
  const auto name_of = [&](std::size_t node) { return "n" + std::to_string(node) + ".test"; };
  const auto flags_of = [&](std::size_t node) {
    return words{"--advertise", name_of(node) + peer_port, "--join",
                 name_of(0) + peer_port + "," + name_of(1) + peer_port + "," + name_of(2) +
                     peer_port};
  };
  for (std::size_t i = 0; i < count; ++i) {
    set_names(i, "n0.test 0 " + host(0) + "\nn1.test 0 " + host(1) + "\nn2.test 0 " + host(2));
    start(i, flags_of(i));
  }
  ASSERT_TRUE(form_one_cluster());

  // Longer than a handshake may take.
  const std::string names = "n0.test 600000\nn1.test 2500 " + host(1) + "\nn2.test 2500 " + host(2);
  for (std::size_t i = 0; i < count; ++i) {
    set_names(i, names);
    nodes[i].reset();
  }
  start(1, flags_of(1));
  start(2, flags_of(2));
  EXPECT_TRUE(eventually([&] { return status(2)["ready"] == true; }));
  EXPECT_TRUE(comes_to_warn(2, "the look-up of its name has had no answer"));
  set_names(2, "n1.test 0 " + host(1));
  start(2, flags_of(2));
  EXPECT_TRUE(comes_to_warn(2, "its name cannot be looked up"));
}

TEST_F(named_nodes, are_reached_at_a_second_address_if_the_first_drops_packets) {
  // A listener whose queue is full answers nobody.
  std::vector<bound_port> holes;
  std::vector<file_descriptor> queued;
  for (const std::string& port : {client_port, peer_port}) {
    holes.push_back(bind_port(parse_address(host(2) + port), "hole"));
    ASSERT_EQ(::listen(holes.back().socket.get(), 0), 0);
    queued.push_back(connect_socket(host(2) + port));
  }
  start(0, {});
  ASSERT_TRUE(eventually([&] { return status(0)["ready"] == true; }));
  set_names(1, "two.test 0 " + host(2) + " " + host(0));
  EXPECT_THAT(
      run(with_names(1, {keyward_program, "set", "k", "1", "--node", "two.test" + client_port})),
      testing::FieldsAre(0, "1\n", ""));
  start(1, {"--join", "two.test" + peer_port + ",two.test" + peer_port});
  EXPECT_TRUE(eventually(
      [&] { return status(1)["ready"] == true && status(0)["members"].elements().size() == 2; }));
}

TEST_F(named_nodes, try_their_own_name_again_and_leave_the_rest_to_the_service) {
  const launch serve =
      with_names(0, {keyward_program, "serve", "--data", files / "data", "--listen",
                     "me.test" + client_port, "--peer", host(0) + peer_port});
  set_names(0, "me.test 0");
  EXPECT_THAT(run(serve), testing::FieldsAre(3, "", HasSubstr("cannot be looked up")));
  const process node{serve};
  ASSERT_TRUE(eventually([&] { return node.err().find("trying again") != std::string::npos; }));
  set_names(0, "me.test 0 " + host(0));
  EXPECT_TRUE(eventually([&] { return status(0)["ready"] == true; }));
}

TEST(replacing_nodes, in_turn_as_soon_as_each_is_ready_loses_nothing) {
  test_cluster cluster{3};
  words fill{"MSET"};
  for (int i = 0; i < 2000; ++i)
    fill = std::move(fill) + words{"k" + std::to_string(i), "1"};
  ASSERT_EQ(cluster.via(0)(fill), "+OK");
  for (std::size_t turn = 0; turn < 6; ++turn) {
    const std::size_t node = turn % 3;
    cluster.stop(node, SIGKILL);
    std::filesystem::remove_all(cluster.data(node));
    cluster.start(node);
    value last;
    ASSERT_TRUE(eventually([&] { return (last = cluster.status(node))["ready"] == true; }));
    EXPECT_EQ(last["members"].elements().size(), 3U);
  }
  raw_client client = cluster.via(1);
  for (int i = 0; i < 2000; i += 3)
    ASSERT_EQ(client({"INCR", "k" + std::to_string(i)}), ":2");
}

TEST(a_disk_that_hangs, while_the_roster_changes_stops_neither_links_nor_status) {
  test_cluster cluster{3};
  // Opening it for writing waits for a reader.
  const std::string draft = cluster.data(0) + "/identity.new";
  ASSERT_EQ(::mkfifo(draft.c_str(), 0600), 0);
  cluster.add(0);
  cluster.settle();
  EXPECT_EQ(cluster.members_up(0), 4U);
  EXPECT_EQ(cluster.via(0)({"INCR", "n"}), ":1");

  const std::string identity = read_file(cluster.data(0) + "/identity");
  const file_descriptor reader{::open(draft.c_str(), O_RDONLY | O_CLOEXEC)};
  std::filesystem::remove(draft);
  EXPECT_TRUE(eventually(
      [&] { return read_file(cluster.data(0) + "/identity").size() > identity.size(); }));
}

} // namespace
} // namespace keyward::test
