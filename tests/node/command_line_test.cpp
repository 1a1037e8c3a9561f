#include <keyward/notation.hpp>

#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::FieldsAre;
using testing::HasSubstr;

auto refused(int status, const std::string& cause) {
  return FieldsAre(status, "", HasSubstr(cause));
}

class command_line : public testing::Test {
protected:
  finished keyward(words arguments, std::string_view input = {}) {
    arguments.insert(arguments.end(), {"--node", node.address(0)});
    return run_keyward(arguments, input);
  }

  test_cluster node{1};
  scratch_directory files;
};

TEST_F(command_line, get_set_and_del_print_values_and_tell_by_their_status) {
  EXPECT_EQ(keyward({"get", "k"}), (finished{1, "undefined\n"}));
  EXPECT_EQ(keyward({"set", "k", "{n: 1}", "--if", "undefined"}), (finished{0, "{\"n\":1}\n"}));
  EXPECT_EQ(keyward({"set", "k", "2", "--if", "undefined"}), (finished{1, "{\"n\":1}\n"}));
  EXPECT_EQ(keyward({"get", "k", "--latest"}), (finished{0, "{\"n\":1}\n"}));
  EXPECT_EQ(keyward({"get", "k", "--namespace", "other"}).status, 1);
  EXPECT_EQ(keyward({"del", "k", "--if", "{n: 2}"}), (finished{1, "{\"n\":1}\n"}));
  EXPECT_EQ(keyward({"del", "k"}), finished{0});
  EXPECT_EQ(keyward({"del", "k"}), finished{1});
}

TEST_F(command_line, a_key_is_plain_and_a_value_is_notation_unless_told_otherwise) {
  EXPECT_EQ(keyward({"set", "[1]", "hello there"}).out, "\"hello there\"\n");
  EXPECT_EQ(keyward({"set", "--expr", "[1]", "-5"}).out, "-5\n");
  EXPECT_EQ(keyward({"get", "[1]"}).out, "\"hello there\"\n");
  EXPECT_EQ(keyward({"get", "--expr", "[1.0]"}).out, "-5\n");
  EXPECT_EQ(keyward({"set", "get", "set"}).out, "\"set\"\n");
  EXPECT_EQ(keyward({"set", "k", "007"}).out, "\"007\"\n");
  EXPECT_EQ(keyward({"set", "k", ""}).out, "\"\"\n");
  EXPECT_EQ(keyward({"set", "k", "[1,2]"}).out, "[1,2]\n");
  EXPECT_EQ(keyward({"set", "k", "[1,", "--string"}).out, "\"[1,\"\n");
}

TEST_F(command_line, a_value_comes_from_a_file_or_standard_input_however_it_was_saved) {
  using namespace std::string_literals;
  for (const std::string& saved :
       {"[1,\n2]"s, "\uFEFF [1,\r\n\r\n2] \r\n"s, "\xFF\xFE[\0001\0,\0\r\0\n\0002\0]\0"s}) {
    EXPECT_EQ(keyward({"set", "k", "--file", files.write("v", saved)}), (finished{0, "[1,2]\n"}));
    EXPECT_EQ(keyward({"set", "k", "-"}, saved), (finished{0, "[1,2]\n"}));
  }
  EXPECT_EQ(keyward({"set", "k", "--file", "-"}, "hello \r\n").out, "\"hello\"\n");
  EXPECT_THAT(keyward({"set", "k", "-"}, "// list\n[1,\n2"), refused(2, "standard input: line "));
  EXPECT_THAT(keyward({"set", "k", "-"}, "caf\xe9"), refused(2, "add --string"));
  EXPECT_THAT(keyward({"set", "k", "-"}, "\n"), refused(2, "standard input is empty"));
  EXPECT_THAT(keyward({"set", "k", "--file", files / "none"}), refused(2, "No such file"));
  EXPECT_THAT(keyward({"set", "k", "1", "--file", files / "v"}), refused(2, "excludes"));
  EXPECT_EQ(keyward({"get", "k"}).out, "\"hello\"\n");
}

TEST_F(command_line, string_and_raw_carry_exact_bytes) {
  const std::string exact{"\xFF\xFE\0\r\n ", 6};
  ASSERT_EQ(keyward({"set", "k", "--string", "--file", "-"}, exact).status, 0);
  EXPECT_EQ(keyward({"get", "k", "--raw"}), (finished{0, exact}));
  EXPECT_EQ(keyward({"get", "absent", "--raw"}), finished{1});
  EXPECT_EQ(keyward({"set", "k", "-", "--string"}).out, "\"-\"\n");
  EXPECT_THAT(keyward({"set", "k", "--string", "--file", "/dev/zero"}), refused(2, "16 MiB"));
}

TEST_F(command_line, json_is_strict_whatever_the_value) {
  const auto json = [&](words arguments) {
    arguments.emplace_back("--json");
    return keyward(arguments).out;
  };
  process watch{{{keyward_program, "watch", "--json", "--count", "1", "--node", node.address(0)}}};
  ASSERT_TRUE(eventually([&] { return !watch.err().empty(); }));
  EXPECT_EQ(json({"get", "k"}), "{}\n");
  EXPECT_EQ(json({"incr", "k"}), "{\"value\":1}\n");
  ASSERT_EQ(watch.wait(), 0);
  EXPECT_THAT(watch.out(), testing::EndsWith("{\"event\":\"set\",\"key\":\"k\",\"value\":1}\n"));
  EXPECT_EQ(json({"set", "k", "[NaN]"}),
            "{\"outcome\":\"applied\",\"value_notation\":\"[NaN]\"}\n");
  EXPECT_EQ(json({"scan"}), "{\"key\":\"k\",\"value_notation\":\"[NaN]\"}\n");
  EXPECT_EQ(json({"invalidate", "--all"}), "{\"removed\":1}\n");
  EXPECT_EQ(json({"del", "k"}), "{\"outcome\":\"mismatch\"}\n");
}

TEST_F(command_line, serve_check_prints_the_settings_and_opens_nothing) {
  const auto check = [&](words flags) {
    flags.insert(flags.begin(), {"serve", "--check", "--listen", node.address(0)});
    return run_keyward(flags);
  };
  EXPECT_THAT(check({"--data", files / "new/data", "--max-bytes", "1 KiB"}),
              FieldsAre(0, HasSubstr("max_bytes = 1024\n"), ""));
  EXPECT_FALSE(std::filesystem::exists(files / "new"));
  EXPECT_EQ(check({"--data", node.data(0)}).status, 0);
  EXPECT_THAT(check({"--http", node.address(0)}), refused(2, "`listen` and `http` both ask"));
  EXPECT_THAT(check({"--advertise", "0.0.0.0:1"}), refused(2, "cannot dial a wildcard"));
  EXPECT_THAT(check({"--data", files.write("file", "") + "/data"}), refused(2, "not a directory"));
}

TEST_F(command_line, requests_leave_no_line_in_the_log) {
  ASSERT_TRUE(eventually([&] { return testing::Value(node.log(0), HasSubstr("owns 256 of")); }));
  const std::string before = node.log(0);
  EXPECT_EQ(keyward({"set", "k", "text"}).status, 0);
  EXPECT_EQ(keyward({"incr", "k"}).status, 2);
  EXPECT_EQ(node.log(0), before);
}

TEST_F(command_line, incr_adds_and_keeps_the_kind) {
  EXPECT_EQ(keyward({"incr", "n"}), (finished{0, "1\n"}));
  EXPECT_EQ(keyward({"incr", "n", "-3"}), (finished{0, "-2\n"}));
  ASSERT_EQ(node.via(0)({"SET", "text", "41"}), "+OK");
  EXPECT_EQ(keyward({"incr", "text"}).out, "\"42\"\n");
  ASSERT_EQ(node.via(0)({"SET", "text", "many"}), "+OK");
  EXPECT_THAT(keyward({"incr", "text"}), refused(2, "not a number"));
}

TEST_F(command_line, bad_input_names_its_cause_and_changes_nothing) {
  EXPECT_THAT(keyward({"set", "k", "{a: }"}), refused(2, "in VALUE: line 1, column 5"));
  EXPECT_THAT(keyward({"set", "k", "123456789012345678901"}), refused(2, "write it as a bigint"));
  EXPECT_THAT(keyward({"set", "k", "1", "--if", "M.lt(M.any())"}), refused(2, "must be a key"));
  EXPECT_THAT(keyward({"set", "k", "1", "--if", ""}), refused(2, "in --if"));
  EXPECT_THAT(keyward({"set", "k"}), refused(2, "VALUE is required; see `keyward set --help`"));
  EXPECT_THAT(keyward({"incr", "k", "'1'"}), refused(2, "the amount must be"));
  EXPECT_THAT(keyward({"get", "k", "--latst"}), refused(2, "did you mean \"--latest\"?"));
  EXPECT_THAT(run_keyward({"--node", node.address(0), "get", "k"}),
              refused(2, "after the command"));
  EXPECT_THAT(keyward({"set", "k", "-Infinity"}), refused(2, "put -- before it"));
  EXPECT_THAT(run_keyward({"staus"}), refused(2, "did you mean \"status\"?"));
  EXPECT_EQ(node.status(0)["entries"], 0);
}

TEST_F(command_line, no_node_at_the_address_is_status_3_and_the_next_address_is_tried) {
  const std::string nobody = fresh_address();
  EXPECT_THAT(run_keyward({"set", "k", "1", "--node", nobody}),
              refused(3, "no node answers at " + nobody + " (Connection refused); start one"));
  EXPECT_THAT(run_keyward({"get", "k", "--node", node.peer_address(0)}), refused(3, "peer port"));
  EXPECT_EQ(run_keyward({"set", "k", "1", "--node", nobody + "," + node.address(0)}).status, 0);
}

TEST_F(command_line, status_is_a_table_or_json) {
  EXPECT_THAT(keyward({"status"}).out,
              AllOf(HasSubstr("ready, settled"), HasSubstr(node.address(0)),
                    HasSubstr("100.0%  100.0%  up (this node)"), HasSubstr("cluster level: 2\n")));
  const value status = parse_notation(keyward({"status", "--json"}).out);
  const value expected_member = record{{"id", status["id"]},        {"peer", node.peer_address(0)},
                                       {"client", node.address(0)}, {"state", "up"},
                                       {"zone", nullptr},           {"owned_share", 1},
                                       {"stored_share", 1},         {"version", status["version"]},
                                       {"clock_offset_ms", 0}};
  EXPECT_EQ(status["members"], array(1, expected_member));
  EXPECT_EQ(status["cluster"].text().size(), 16U);
  EXPECT_EQ(status["level"], 2);
  EXPECT_EQ(status["coordinators"], 0);
  EXPECT_EQ(run_keyward({"--version"}).out, "keyward " + status["version"].text() + "\n");
}

TEST_F(command_line, serve_refuses_what_is_in_use_or_unknown_and_leaves_nothing_behind) {
  const auto serve = [&](const std::string& data, const std::string& listen,
                         const std::string& peer) {
    return run_keyward({"serve", "--data", data, "--listen", listen, "--peer", peer});
  };
  EXPECT_THAT(
      serve(files / "new", node.address(0), fresh_address()),
      refused(2,
              "the port is in use; stop the program that has it, or choose another with --listen"));
  EXPECT_THAT(serve(files / "new", fresh_address(), node.peer_address(0)),
              refused(2, "with --peer"));
  EXPECT_THAT(serve(node.data(0), fresh_address(), fresh_address()),
              refused(2, "is in use by another node"));
  EXPECT_THAT(
      run_keyward({"serve", "--data", files / "new", "--config", files.write("c", "dat = 1")}),
      refused(2, "unknown setting \"dat\""));
  EXPECT_FALSE(std::filesystem::exists(files / "new"));
  EXPECT_EQ(node.via(0)({"PING"}), "+PONG");
}

TEST_F(command_line, serve_stops_cleanly_on_sigterm_with_a_client_connected) {
  raw_client connected = node.via(0);
  ASSERT_EQ(connected({"SET", "k", "v"}), "+OK");
  const value before = node.status(0);
  EXPECT_EQ(node.stop(0, SIGTERM), 0);
  node.start(0);
  EXPECT_EQ(node.via(0)({"GET", "k"}), "$v");
  EXPECT_EQ(node.status(0)["id"], before["id"]);
  EXPECT_EQ(node.status(0)["cluster"], before["cluster"]);
}

TEST(usage, a_near_miss_gets_a_suggestion) {
  EXPECT_THAT(run_keyward({"delete", "k"}), refused(2, "did you mean \"del\"?"));
  EXPECT_THAT(run_keyward({"version"}), refused(2, "did you mean \"--version\"?"));
  EXPECT_THAT(run_keyward({"serve", "--check", "--max_bytes=1GB"}),
              refused(2, "did you mean \"--max-bytes\"?"));
}

TEST(usage, a_shell_in_memory_refuses_a_node_unless_that_is_from_the_environment) {
  EXPECT_THAT(run_keyward({"shell", "--memory", "--node", fresh_address()}),
              refused(2, "leave out either that or --node"));
  EXPECT_EQ(run({.words = {keyward_program, "shell", "--memory"},
                 .environment = {"KEYWARD_NODE=" + fresh_address()}}),
            finished{0});
}

TEST(help, every_command_has_its_own) {
  for (const std::string command : {"serve", "get", "set", "del", "incr", "status", "shell",
                                    "remove", "recover", "dump", "restore", "export", "import"}) {
    EXPECT_THAT(run_keyward({"--help"}).out, HasSubstr("  " + command + " "));
    EXPECT_EQ(run_keyward({"help", command}), run_keyward({command, "--help"}));
    EXPECT_THAT(run_keyward({command, "--help"}),
                FieldsAre(0, HasSubstr("keyward " + command), ""));
  }
}

TEST(flags, beat_their_variables_in_every_command_and_variables_count_without_them) {
  const test_cluster node{1};
  const words elsewhere{"KEYWARD_NODE=" + fresh_address(), "KEYWARD_NAMESPACE=other"};
  const auto run_with = [](const words& arguments, const words& variables) {
    return run({.words = words{keyward_program} + arguments, .environment = variables});
  };
  const words here{"--node", node.address(0), "--namespace", "mine"};
  for (const words& command : {words{"set", "k", "1"}, words{"incr", "k"}, words{"get", "k"},
                               words{"scan"}, words{"stats"}, words{"export", "-"}})
    EXPECT_EQ(run_with(command + here, elsewhere).status, 0) << command[0];
  EXPECT_EQ(run_with({"get", "k"}, {"KEYWARD_NODE=" + node.address(0), "KEYWARD_NAMESPACE=mine"}),
            (finished{0, "2\n"}));
}

} // namespace
} // namespace keyward::test
