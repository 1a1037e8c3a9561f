// Data that a release stored opens whole in every later one. Never change or remake a folder of
// fixtures: for a new format, add another. docs/formats.md says what they hold.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <sys/resource.h>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;

class stored_by : public testing::TestWithParam<std::string> {
protected:
  [[nodiscard]] static std::string fixture(const std::string& name) {
    return KEYWARD_SOURCE_DIR "/tests/release/" + GetParam() + "/" + name;
  }

  /// A journal is mostly zeros, so from format 2 the directory is kept in an archive.
  [[nodiscard]] std::string copy_data() const {
    if (fs::exists(fixture("data")))
      fs::copy(fixture("data"), files / "data");
    else
      EXPECT_EQ(run({{"/usr/bin/env", "tar", "-xzf", fixture("data.tar.gz"), "-C", files / "."}}),
                finished{});
    return files / "data";
  }

  static void expect_every_entry_at(const std::string& node) {
    const finished exported = run_keyward({"export", "-", "--node", node});
    EXPECT_EQ(exported.status, 0) << exported;
    EXPECT_EQ(line_set(exported.out), line_set(read_file(fixture("entries.jsonl"))));
  }

  scratch_directory files;
};

TEST_P(stored_by, its_data_directory_opens_whole) {
  const std::string data = copy_data();
  EXPECT_EQ(run_keyward({"verify", data}).status, 0);
  const value facts = parse_notation(read_file(fixture("facts.json")));

  // The second time, it opens what this program has made of it.
  for (int start = 0; start < 2; ++start) {
    const std::string address = fresh_address();
    const auto node = open({.data = data, .listen = address, .peer = fresh_address()});
    EXPECT_EQ(raw_client{address}({"DELEX", "counter", "IFEQ", "no such value"}), ":0");
    const auto held = node->get_recent_value("counter", {.latest = true}).get();
    expect_every_entry_at(address);
    const value status = parse_notation(run_keyward({"status", "--json", "--node", address}).out);
    EXPECT_EQ(status["id"], facts["member"]);
    EXPECT_EQ(status["cluster"], facts["cluster"]);
    EXPECT_EQ(status["level"], 2);
    if (const value& rules = facts["rules of sessions"]; !rules.is_undefined()) {
      EXPECT_THAT(run_keyward({"namespace", "list", "--node", address}).out,
                  testing::HasSubstr(rules.text()));
    }
    EXPECT_EQ(to_string(node->get_recent_value("greeting").get().version),
              facts["version of greeting"].text());

    EXPECT_EQ(node->update_cache_value("counter", held.value, held.version).get().outcome,
              outcome::applied);
  }
}

class stored_in_older_format : public stored_by {};

TEST_P(stored_in_older_format, is_served_from_a_full_disk_and_upgraded_once_there_is_room) {
  const std::string data = copy_data();
  const std::string address = fresh_address();
  // LMDB's lock files are made while there is room.
  for (const std::string name : {"/journal.mdb-lock", "/table.mdb-lock"})
    fs::resize_file(files.write("data" + name, ""), std::size_t{1} << 20U);
  // The limit refuses every write past LMDB's root pages. So small a log fits beneath it.
  const process node{{{"/usr/bin/env", "prlimit", "--fsize=8192:unlimited", keyward_program,
                       "serve", "--data", data, "--listen", address, "--peer", fresh_address()}}};
  ASSERT_TRUE(eventually([&] {
    return raw_client{address}({"EXISTS", "greeting"}) == ":1";
  })) << node.err();
  EXPECT_THAT(node.err(), testing::HasSubstr("the new format is not marked on disk yet"));
  node.limit(RLIMIT_FSIZE, std::nullopt);
  EXPECT_TRUE(eventually([&] {
    return raw_client{address}({"DELEX", "absent"}) == ":0";
  })) << node.err();
  expect_every_entry_at(address);
}

TEST_P(stored_by, its_dump_restores_whole) {
  const test_cluster cluster{3};
  const finished restored = run_keyward({"restore", fixture("dump"), "--node", cluster.address(0)});
  EXPECT_EQ(restored.status, 0) << restored;
  expect_every_entry_at(cluster.address(1));
}

INSTANTIATE_TEST_SUITE_P(, stored_in_older_format, testing::Values("format_1"),
                         [](const auto& chosen) { return chosen.param; });
INSTANTIATE_TEST_SUITE_P(, stored_by, testing::Values("format_1", "format_2"),
                         [](const auto& chosen) { return chosen.param; });

} // namespace
} // namespace keyward::test
