// Nodes that must not get into a cluster.
#include <keyward/notation.hpp>

#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::FieldsAre;
using testing::HasSubstr;

TEST(refusal, of_a_node_of_another_cluster) {
  const test_cluster ours{1};
  test_cluster theirs{1};
  theirs.stop(0, SIGTERM);
  const process stranger{
      {{keyward_program, "serve", "--data", theirs.data(0), "--listen", theirs.address(0), "--peer",
        theirs.peer_address(0), "--join", ours.peer_address(0)}}};
  EXPECT_TRUE(ours.comes_to_log(0, "it belongs to cluster"));
  EXPECT_TRUE(eventually(
      [&] { return stranger.err().find("it belongs to cluster") != std::string::npos; }));
  EXPECT_THAT(to_notation(theirs.status(0)["warnings"]), HasSubstr("check --join and --data"));
  EXPECT_EQ(ours.status(0)["members"].elements().size(), 1U);
}

TEST(refusal, of_a_copy_of_a_live_nodes_directory) {
  test_cluster cluster{3};
  const scratch_directory files;
  cluster.stop(1, SIGTERM);
  std::filesystem::copy(cluster.data(1), files / "copy");
  cluster.start(1);
  cluster.settle();
  const array members = cluster.members(0);

  EXPECT_THAT(run_keyward({"serve", "--data", files / "copy", "--listen", fresh_address(), "--peer",
                           fresh_address()}),
              FieldsAre(2, "", HasSubstr("This data directory is a copy of a live node's")));
  // Claiming the original's address, it is found out by the peers that have links to the original.
  EXPECT_THAT(run_keyward({"serve", "--data", files / "copy", "--listen", fresh_address(), "--peer",
                           fresh_address(), "--advertise", cluster.peer_address(1)}),
              FieldsAre(2, "", HasSubstr("has a link to it")));
  EXPECT_EQ(cluster.members(0), members);
}

TEST(refusal, of_an_embedded_copy_of_a_live_node_ends_its_service) {
  test_cluster cluster{3};
  const scratch_directory files;
  cluster.stop(1, SIGTERM);
  std::filesystem::copy(cluster.data(1), files / "copy");
  cluster.start(1);
  const cache copy = make_cache(open({.data = files / "copy", .peer = fresh_address()}));
  EXPECT_THROW(static_cast<void>(copy.set("k", 1).get()), error);
}

TEST(refusal, of_another_protocol_version) {
  const test_cluster cluster{1};
  const file_descriptor socket = connect_socket(cluster.peer_address(0));
  send_all(socket, "keyward-peer 0063 00000000\n");
  EXPECT_THAT(receive_some(socket), testing::StartsWith("keyward-peer 0002 "));
  EXPECT_TRUE(cluster.comes_to_log(0, "it speaks peer protocol 99, and this node speaks 1 to 2"));
}

TEST(refusal, of_a_client_port_in_the_join_list) {
  const test_cluster cluster{1};
  const scratch_directory files;
  const process confused{
      {{keyward_program, "serve", "--data", files / "data", "--listen", fresh_address(), "--peer",
        fresh_address(), "--join", cluster.address(0)}}};
  EXPECT_TRUE(
      eventually([&] { return confused.err().find("not the client port") != std::string::npos; }));
}

} // namespace
} // namespace keyward::test
