// Real nodes whose disks fill up, and whose files are damaged.
#include <keyward/keyward.hpp>

#include "storage/lmdb/key_table.hpp"
#include "tests/support/load.hpp"

#include <sys/resource.h>

#include <csignal>
#include <fstream>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::AnyOf;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::StartsWith;

const std::string precious = "precious content";

/// The system then refuses every write past LMDB's two root pages, as a full disk would.
void fill_disk(const test_cluster& cluster, std::size_t node) {
  cluster.running(node).limit(RLIMIT_FSIZE, 8192);
}

void make_room(const test_cluster& cluster, std::size_t node) {
  cluster.running(node).limit(RLIMIT_FSIZE, std::nullopt);
}

bool comes_to_show(const test_cluster& cluster, std::size_t node, std::string_view field,
                   const value& wanted) {
  return eventually([&] { return cluster.status(node)[field] == wanted; });
}

std::string file_of(const test_cluster& cluster, std::size_t node, std::string_view name) {
  return fs::path{cluster.data(node)} / name;
}

/// Writes "key" and a hundred others, and stops the node once they are in its key table.
void store_and_stop(test_cluster& cluster, std::size_t node) {
  words command{"MSET", "the key", precious};
  for (int i = 0; i < 100; ++i)
    command.insert(command.end(), {std::to_string(i), "other"});
  ASSERT_EQ(cluster.via(node)(command), "+OK");
  ASSERT_EQ(cluster.via(node)({"SET", "last", "folded last"}), "+OK");
  ASSERT_TRUE(eventually([&] {
    return read_file(file_of(cluster, node, "table.mdb")).find("folded last") != std::string::npos;
  }));
  ASSERT_EQ(cluster.stop(node, SIGTERM), 0);
}

finished serve(const test_cluster& cluster, std::size_t node) {
  return run_keyward({"serve", "--data", cluster.data(node), "--listen", cluster.address(node),
                      "--peer", cluster.peer_address(node)});
}

finished verify(const test_cluster& cluster, std::size_t node) {
  return run_keyward({"verify", cluster.data(node)});
}

TEST(full_disk, on_one_node_refuses_writes_serves_reads_and_recovers) {
  test_cluster node{1};
  raw_client call = node.via(0);
  const std::string neighbour = node.find_key([](const auto&) { return true; });
  ASSERT_EQ(call({"MSET", "k", "before", neighbour, "kept"}), "+OK");
  fill_disk(node, 0);
  EXPECT_THAT(call({"SET", "k", "in doubt"}), AnyOf(StartsWith("-UNKNOWN"), StartsWith("-FULL")));
  EXPECT_THAT(call({"SET", "refused", "v"}), AllOf(StartsWith("-FULL"), HasSubstr("/journal")));
  EXPECT_EQ(call({"GET", "k"}), "$before");
  EXPECT_THAT(call({"KW.GET", neighbour, "LATEST"}), StartsWith("*\"kept\""));
  EXPECT_EQ(call({"DBSIZE"}), ":2");
  EXPECT_EQ(node.status(0)["ready"], false);
  EXPECT_EQ(node.status(0)["disk_failing"], true);

  make_room(node, 0);
  ASSERT_TRUE(comes_to_show(node, 0, "ready", true));
  EXPECT_TRUE(eventually([&] { return call({"SET", "k", "after"}) == "+OK"; }));
  node.stop(0, SIGKILL);
  EXPECT_EQ(verify(node, 0).status, 0);
  node.start(0);
  EXPECT_EQ(node.via(0)({"GET", "k"}), "$after");
  EXPECT_EQ(node.via(0)({"GET", "refused"}), "nil");
}

TEST(full_disk, on_one_of_three_fails_no_call) {
  test_cluster cluster{3};
  load clients{cluster};
  ASSERT_TRUE(clients.goes_on());
  fill_disk(cluster, 0);
  ASSERT_TRUE(comes_to_show(cluster, 0, "partitions_owned", 0));
  ASSERT_TRUE(clients.goes_on());
  ASSERT_EQ(cluster.via(1)({"SET", "k", "through another"}), "+OK");
  EXPECT_TRUE(eventually([&] { return cluster.via(0)({"GET", "k"}) == "$through another"; }));

  make_room(cluster, 0);
  cluster.settle();
  ASSERT_TRUE(clients.goes_on());
  clients.check();
  EXPECT_TRUE(
      eventually([&] { return cluster.status(0)["entries"] == cluster.status(1)["entries"]; }));
}

TEST(full_disk, on_a_majority_acknowledges_nothing_and_the_nodes_still_stop) {
  test_cluster cluster{3};
  ASSERT_EQ(cluster.via(0)({"SET", "k", "before"}), "+OK");
  ASSERT_TRUE(eventually([&] { return cluster.via(1)({"GET", "k"}) == "$before"; }));
  fill_disk(cluster, 0);
  fill_disk(cluster, 1);
  std::vector<raw_client> writers;
  for (std::size_t i = 0; i < 30; ++i)
    writers.emplace_back(cluster.via(i % 3))
        .send({"SET", i == 0 ? "k" : std::to_string(i), "after"});
  for (raw_client& each : writers)
    EXPECT_THAT(each.reply(), AnyOf(StartsWith("-UNKNOWN"), StartsWith("-FULL"),
                                    StartsWith("-NOQUORUM"), StartsWith("-OVERLOADED")));
  EXPECT_EQ(cluster.via(1)({"GET", "k"}), "$before");
  EXPECT_EQ(cluster.stop(0, SIGTERM), 0);
}

TEST(damage, to_a_row_with_no_other_copy_fails_its_key_by_name_until_it_is_overwritten) {
  test_cluster node{1};
  store_and_stop(node, 0);
  EXPECT_THAT(verify(node, 0), FieldsAre(0, HasSubstr("is sound: 102 rows"), ""));
  corrupt(file_of(node, 0, "table.mdb"), precious);
  const std::string before = read_file(file_of(node, 0, "table.mdb"));
  EXPECT_THAT(
      verify(node, 0),
      FieldsAre(3, "", HasSubstr("table.mdb\" is damaged: the checksum of the key \"the key\"")));
  EXPECT_EQ(read_file(file_of(node, 0, "table.mdb")), before);

  node.start(0);
  EXPECT_THAT(verify(node, 0), FieldsAre(2, "", HasSubstr("in use")));
  EXPECT_TRUE(comes_to_show(node, 0, "damaged_partitions", 1));
  raw_client call = node.via(0);
  for (const char* command : {"GET", "INCR"})
    EXPECT_THAT(call({command, "the key"}),
                AllOf(StartsWith("-ERR storage"), HasSubstr("table.mdb")));
  for (int i = 0; i < 100; ++i)
    EXPECT_EQ(call({"GET", std::to_string(i)}), "$other");
  EXPECT_EQ(call({"SET", "the key", "new"}), "+OK");
  EXPECT_TRUE(comes_to_show(node, 0, "damaged_partitions", 0));
  EXPECT_EQ(call({"DBSIZE"}), ":102");
}

TEST(damage, is_removed_by_recover) {
  test_cluster node{1};
  store_and_stop(node, 0);
  corrupt(file_of(node, 0, "table.mdb"), "the key");
  EXPECT_THAT(run_keyward({"recover", node.data(0)}),
              FieldsAre(0, HasSubstr("101 entries"), HasSubstr("removed 1 damaged rows")));
  EXPECT_EQ(verify(node, 0).status, 0);
}

class damage_in_a_cluster : public testing::Test {
protected:
  damage_in_a_cluster() { store_and_stop(cluster, 0); }

  void expect_whole_again() {
    ASSERT_TRUE(eventually([&] {
      return cluster.status(0)["members"].elements().size() == 3 &&
             cluster.status(0)["settled"] == true;
    }));
    cluster.settle();
    EXPECT_EQ(cluster.via(0)({"GET", "the key"}), "$" + precious);
    EXPECT_EQ(cluster.status(0)["entries"], 102);
    EXPECT_EQ(cluster.status(0)["damaged_partitions"], 0);
  }

  test_cluster cluster{3};
  std::string former_id = cluster.id(0);
};

TEST_F(damage_in_a_cluster, to_a_value_is_never_served_and_is_fetched_again) {
  corrupt(file_of(cluster, 0, "table.mdb"), precious);
  cluster.start(0);
  EXPECT_EQ(cluster.via(0)({"GET", "the key"}), "$" + precious);
  EXPECT_TRUE(cluster.comes_to_log(0, "is whole again"));
  EXPECT_THAT(cluster.log(0), HasSubstr("table.mdb\" is damaged"));
  expect_whole_again();
  EXPECT_EQ(cluster.id(0), former_id);
  ASSERT_TRUE(eventually([&] {
    return read_file(file_of(cluster, 0, "table.mdb")).find(precious) != std::string::npos;
  }));
  cluster.stop(0, SIGTERM);
  EXPECT_EQ(verify(cluster, 0).status, 0);
}

TEST_F(damage_in_a_cluster, leaves_a_read_waiting_for_replicas_that_are_slow) {
  corrupt(file_of(cluster, 0, "table.mdb"), precious);
  cluster.signal(1, SIGSTOP);
  cluster.signal(2, SIGSTOP);
  cluster.start(0);
  raw_client waiting = cluster.via(0);
  waiting.send({"GET", "the key"});
  // This later read has fallen back on the node's copy, so the first has had its turn to.
  EXPECT_EQ(cluster.via(0)({"GET", "0"}), "$other");
  cluster.signal(1, SIGCONT);
  cluster.signal(2, SIGCONT);
  EXPECT_EQ(waiting.reply(), "$" + precious);
}

TEST_F(damage_in_a_cluster, to_a_key_is_not_taken_for_a_miss) {
  corrupt(file_of(cluster, 0, "table.mdb"), "the key");
  cluster.start(0);
  EXPECT_TRUE(cluster.comes_to_log(0, "table.mdb\" is damaged"));
  EXPECT_TRUE(eventually([&] { return cluster.status(0)["damaged_partitions"] == 0; }));
  expect_whole_again();
}

TEST_F(damage_in_a_cluster, to_a_whole_file_makes_the_node_join_again_as_a_new_member) {
  fs::resize_file(file_of(cluster, 0, "journal"), 3 * 4096);
  cluster.start(0);
  EXPECT_THAT(cluster.log(0), HasSubstr("journal\" is damaged: it is cut short"));
  expect_whole_again();
  EXPECT_NE(cluster.id(0), former_id);
  EXPECT_TRUE(fs::exists(file_of(cluster, 0, "set-aside/table.mdb")));
}

TEST_F(damage_in_a_cluster, on_every_node_founds_no_empty_cluster) {
  for (std::size_t node = 1; node < 3; ++node)
    cluster.stop(node, SIGTERM);
  for (std::size_t node = 0; node < 3; ++node) {
    fs::resize_file(file_of(cluster, node, "table.mdb"), 100);
    cluster.start(node);
  }
  cluster.stop(0, SIGTERM);
  cluster.start(0);
  EXPECT_THAT(cluster.via(0)({"GET", "the key"}), StartsWith("-LOADING"));
}

TEST_F(damage_in_a_cluster, is_not_what_a_later_format_is_taken_for) {
  {
    const lmdb::environment file{file_of(cluster, 0, "table.mdb"), {}};
    lmdb::transaction writing{file, lmdb::mode::write};
    writing.put(file["meta"], "format", "3");
    writing.commit();
  }
  for (const finished& refusal : {serve(cluster, 0), verify(cluster, 0)})
    EXPECT_THAT(refusal, FieldsAre(3, "", HasSubstr("table.mdb\" is in format 3")));
  EXPECT_FALSE(fs::exists(file_of(cluster, 0, "set-aside")));
}

TEST(damage, by_truncation_is_named_whether_or_not_the_node_is_running) {
  test_cluster node{1};
  store_and_stop(node, 0);
  node.start(0);
  fs::resize_file(file_of(node, 0, "table.mdb"), 2 * 4096);
  EXPECT_EQ(node.via(0)({"GET", "the key"}), "closed");
  EXPECT_EQ(node.running(0).wait(), 3);
  EXPECT_THAT(node.log(0), HasSubstr("table.mdb\" is damaged: a page cannot be read"));
  for (const finished& refusal : {serve(node, 0), verify(node, 0)})
    EXPECT_THAT(refusal, FieldsAre(3, "", HasSubstr("table.mdb\" is damaged: it is cut short")));
}

TEST(damage, anywhere_in_the_table_never_ends_verify_by_a_signal) {
  test_cluster node{1};
  store_and_stop(node, 0);
  const std::string path = file_of(node, 0, "table.mdb");
  const std::string sound = read_file(path);
  std::mt19937 random{1};
  int found = 0;
  for (int round = 0; round < 100; ++round) {
    std::string changed = sound;
    // The start of a page has its kind and its offsets.
    const std::size_t at =
        random() % (sound.size() / 4096) * 4096 + random() % (round % 2 == 0 ? 64 : 4092);
    for (std::size_t i = at; i < at + 4; ++i)
      changed[i] = static_cast<char>(random());
    std::ofstream{path, std::ios::binary} << changed;
    const finished verdict = verify(node, 0);
    found += verdict.status == 3 ? 1 : 0;
    EXPECT_THAT(verdict, AnyOf(FieldsAre(0, HasSubstr("102 rows"), ""),
                               FieldsAre(3, "", HasSubstr("table.mdb"))))
        << "at " << at;
  }
  EXPECT_GT(found, 10);
}

} // namespace
} // namespace keyward::test
