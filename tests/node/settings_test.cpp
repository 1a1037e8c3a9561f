#include "node/program/cli/settings.hpp"

#include "node/program/common/quantities.hpp"

#include "tests/support/scratch.hpp"

namespace keyward::test {
namespace {

settings from_file(std::string_view content) {
  const scratch_directory files;
  return load_settings({.file = files.write("node.toml", content)});
}

TEST(settings, have_the_documented_defaults) {
  for (const settings& each :
       {load_settings({}), load_settings({.file = KEYWARD_SOURCE_DIR "/config/single.toml"})}) {
    EXPECT_EQ(each.node.data, "keyward-data");
    EXPECT_EQ(each.node.listen, "127.0.0.1:7379");
    EXPECT_EQ(each.node.peer, "127.0.0.1:7380");
    EXPECT_TRUE(each.node.join.empty());
    EXPECT_EQ(each.node.http, "");
    EXPECT_EQ(each.node.replicas, node_options{}.replicas);
    EXPECT_EQ(each.node.max_bytes, node_options{}.max_bytes);
  }
}

TEST(settings, the_sample_cluster_lists_its_own_nodes) {
  std::vector<node_options> nodes;
  for (const std::string number : {"1", "2", "3"})
    nodes.push_back(
        load_settings({KEYWARD_SOURCE_DIR "/config/cluster/node-" + number + ".toml"}).node);
  for (const node_options& each : nodes)
    EXPECT_THAT(each.join, testing::ElementsAre(nodes[0].peer, nodes[1].peer, nodes[2].peer));
}

TEST(settings, a_flag_beats_the_environment_which_beats_the_file) {
  const scratch_directory files;
  const std::string file = files.write("node.toml", "data = 'file'\nreplicas = 1\nmax_bytes = 1");
  const settings chosen = load_settings({.environment = {{"KEYWARD_CONFIG", file},
                                                         {"KEYWARD_REPLICAS", "2"},
                                                         {"KEYWARD_MAX_BYTES", "2"}},
                                         .flags = {{"max_bytes", "3"}}});
  EXPECT_EQ(chosen.node.data, "file");
  EXPECT_EQ(chosen.node.replicas, 2);
  EXPECT_EQ(chosen.node.max_bytes, 3U);
}

TEST(settings, a_file_may_have_a_byte_order_mark_and_windows_line_ends) {
  EXPECT_THAT(from_file("\uFEFFjoin = ' a:1 , [::1]:2,'\r\n\r\n").node.join,
              testing::ElementsAre("a:1", "[::1]:2"));
}

TEST(settings, a_mistake_is_named_with_its_place_and_remedy) {
  const std::vector<std::pair<std::string_view, std::string_view>> cases{
      {"\nmax_byte = 1", R"(node.toml:2: unknown setting "max_byte"; did you mean "max_bytes"?)"},
      {"[node]\ndata = 'd'", R"(node.toml:1: unknown setting "node"; the settings are data, )"},
      {"listen = 7379", R"(node.toml:1: listen: "7379" is not an address)"},
      {"join = ['a:0']", "cannot be dialled"},
      {"data = true", "expected text in quotes"},
      {R"(data = "C:\temp")", "is not a path"},
      {"data = 'cache '", "ends with a space"},
      {"data = '~/cache'", "only a shell expands"},
      {"replicas = 0", "from 1 to 9"},
      {"data = unquoted", "node.toml:1:8: "},
      {"data = 'caf\xe9'", "line 1: this is not Unicode text"},
  };
  for (const auto& each : cases)
    EXPECT_FAILS(from_file(each.first), errc::invalid_input, each.second);
  EXPECT_FAILS(load_settings({.file = "/nowhere.toml"}), errc::invalid_input, "No such file");
  EXPECT_FAILS(load_settings({.flags = {{"max_bytes", "lots"}}}), errc::invalid_input,
               "--max-bytes: ");
  EXPECT_FAILS(load_settings({.environment = {{"KEYWARD_LISTN", "a:1"}}}), errc::invalid_input,
               "did you mean \"KEYWARD_LISTEN\"?");
  EXPECT_EQ(load_settings({.environment = {{"KEYWARD_PORT", "tcp://"}}}).warnings.size(), 1U);
}

TEST(settings, namespaces_come_from_tables_and_from_flags) {
  using namespace std::chrono_literals;
  const scratch_directory files;
  const std::string file = files.write("node.toml", R"(eviction = "LRU"
[namespaces.0]
max_entries = 10
expire_after_write = "1h 30m"
[namespaces."a.b"]
max_bytes = "1KiB"
eviction = "off"
reads = "Latest"
)");
  const node_options chosen =
      load_settings({.file = file, .flags = {{"namespaces", "{'0': {max_entries: 20}}"}}}).node;
  EXPECT_THAT(chosen.namespaces.at("0"),
              testing::FieldsAre(20U, std::nullopt, "", 90min, std::nullopt, read_mode::fresh,
                                 std::nullopt));
  EXPECT_THAT(chosen.namespaces.at("a.b"),
              testing::FieldsAre(std::nullopt, 1024U, "off", std::nullopt, std::nullopt,
                                 read_mode::latest, std::nullopt));

  EXPECT_FAILS(from_file("[namespaces.a]\nmax_entry = 1"), errc::invalid_input,
               R"(node.toml:2: "max_entry": )");
  EXPECT_FAILS(from_file("[namespaces.a]\nexpire_after_write = 10"), errc::invalid_input,
               "a number and a unit");
  EXPECT_FAILS(from_file("[namespaces.a]\nreads = 'stale'"), errc::invalid_input,
               "not one of fresh, recent and latest");
  EXPECT_FAILS(from_file("[namespaces]\nmax_entries = 1"), errc::invalid_input,
               "[namespaces.jobs]");
  EXPECT_FAILS(from_file("eviction = 'random'"), errc::invalid_input, "node.toml:1: eviction: ");
  EXPECT_EQ(parse_duration(" 1.5 Hours"), 90min);
  for (const char* text :
       {"", "10", "0s", "-1s", "1s5", "1,5s", "1.5ms", "1 month", "infs", "1h-5m"})
    EXPECT_FAILS(parse_duration(text), errc::invalid_input) << text;
}

TEST(settings, are_all_printed_in_a_form_that_reads_back) {
  const std::string printed = to_toml(from_file(R"(http = "a:1"
join = "b:2, c:3"
[namespaces.'say "hi"']
max_bytes = "1KB"
expire_after_access = "1m")"));
  EXPECT_THAT(printed, testing::EndsWith("max_bytes = 1000\nexpire_after_access = \"60000ms\"\n"));
  EXPECT_EQ(to_toml(from_file(printed)), printed);
  for (const setting& each : all_settings())
    EXPECT_THAT(printed, testing::HasSubstr(std::string{each.name}));
}

TEST(settings, sizes_are_read_as_people_write_them_and_never_guessed) {
  EXPECT_EQ(parse_size("32MiB"), 32U << 20U);
  EXPECT_EQ(parse_size(" 1.5 gib "), 3U << 29U);
  EXPECT_EQ(parse_size("512mb"), 512'000'000U);
  for (const char* text : {"", "1G", "-1", "0", "nan", "1,5GB", "1.500", "1e3", "300GiB"})
    EXPECT_FAILS(parse_size(text), errc::invalid_input) << text;
}

} // namespace
} // namespace keyward::test
