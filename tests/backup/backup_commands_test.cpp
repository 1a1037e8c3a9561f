// The four commands, as a user runs them, on real nodes.
#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include "node/program/backup/json_lines.hpp"
#include "tests/support/test_cluster.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <atomic>
#include <csignal>
#include <random>

namespace keyward::test {
namespace {

using namespace std::literals;
using testing::HasSubstr;

finished on(const test_cluster& cluster, words arguments, std::string_view input = {}) {
  arguments.insert(arguments.end(), {"--node", cluster.address(0)});
  return run_keyward(std::move(arguments), input);
}

/// Runs a shell command in which `keyward` goes to the cluster.
finished in_shell(const test_cluster& cluster, std::string_view command) {
  return run({{"/bin/sh", "-c",
               fmt::format(R"(keyward() {{ '{}' "$@" --node {}; }}; {})", keyward_program,
                           cluster.address(0), command)}});
}

std::multiset<std::string> contents(const test_cluster& cluster) {
  const finished exported = on(cluster, {"export", "-"});
  EXPECT_EQ(exported.status, 0) << exported.err;
  return line_set(exported.out);
}

std::string numbered_lines(int count, std::size_t value_bytes = 20) {
  std::string lines;
  for (int i = 0; i < count; ++i)
    lines += to_json_line({"0", fmt::format("key:{}", i), std::string(value_bytes, 'v')});
  return lines;
}

std::string varied_lines() {
  const deadline_time later = deadline_clock_now() + 1h;
  std::string lines = numbered_lines(299) + to_json_line({"0", "far", 1, furthest_deadline});
  for (const char* text :
       {"null", "0.1", "-1e300", "9007199254740993", "12n", "NaN", "[undefined]", "bytes('61')",
        "set([1, 'a'])", "tagged('p', M.lt(3))", R"({a: ["\u0000\n é 😀"]})", "''"}) {
    lines += to_json_line({"odd \xff\r\n", parse_notation(text), parse_notation(text)});
    lines += to_json_line({"sessions", text, parse_notation(text), later});
  }
  return lines;
}

TEST(backup, collections_of_any_size_come_back_from_a_dump_and_from_an_export) {
  const test_cluster source{1};
  raw_client call = source.via(0);
  // Past the limit of a value, past that of one piece, of several rows, of one, and of one large
  // element.
  for (const auto& [adding, count, bytes] : {std::tuple{words{"RPUSH", "list"}, 170, 100'000U},
                                             {words{"SADD", "set"}, 3000, 1000U},
                                             {words{"ZADD", "zset"}, 1000, 10U},
                                             {words{"HSET", "hash"}, 2, 10U},
                                             {words{"RPUSH", "one"}, 1, (16U << 20U) - 64}}) {
    words command = adding;
    for (int i = 0; i < count; ++i) {
      if (adding[0] == "ZADD" || adding[0] == "HSET")
        command.push_back(std::to_string(i));
      command.push_back(fmt::format("{:-<{}}", i, bytes));
    }
    ASSERT_EQ(call(command), fmt::format(":{}", count));
    ASSERT_EQ(call({"PEXPIREAT", adding[1], "8000000000000"}), ":1");
  }
  ASSERT_EQ(call({"LINSERT", "list", "AFTER", fmt::format("{:-<100000}", 3),
                  std::string((16U << 20U) - 100'064, 'x')}),
            ":171");
  const scratch_directory files;
  for (const auto& [saving, loading] : {std::pair{"dump", "restore"}, {"export", "import"}}) {
    const test_cluster target{1};
    ASSERT_THAT(on(source, {saving, files / saving}).err, HasSubstr(" 5 entries"));
    ASSERT_THAT(on(target, {loading, files / saving}).err, HasSubstr(" 5 entries"));
    raw_client restored = target.via(0);
    for (const words& command :
         {words{"DBSIZE"}, words{"LINDEX", "one", "0"}, words{"LRANGE", "list", "0", "-1"},
          words{"SORT", "set", "ALPHA"}, words{"ZRANGE", "zset", "0", "-1", "WITHSCORES"},
          words{"HGETALL", "hash"}, words{"PEXPIRETIME", "list"}, words{"PEXPIRETIME", "zset"}})
      EXPECT_TRUE(restored(command) == call(command)) << saving << ": " << command[0];
  }
}

TEST(backup, a_collection_that_lacks_a_piece_is_refused_before_anything_is_written) {
  const test_cluster cluster{1};
  const auto piece = [](std::uint64_t number, const char* key = "k") {
    return to_json_line({"0", key, make_tagged("redis/list", array{"a"}), {}, {{number, 3}}});
  };
  for (const auto& [lines, missing] : {std::pair{piece(1) + piece(2), "piece 3 of 3"},
                                       {piece(1) + piece(3), "piece 2 of 3"},
                                       {piece(2) + piece(3), "piece 1 of 3"},
                                       {piece(1) + piece(2, "j"), "piece 2 of 3"}})
    EXPECT_THAT(on(cluster, {"import", "-"}, numbered_lines(1) + lines).err, HasSubstr(missing));
  EXPECT_EQ(cluster.via(0)({"DBSIZE"}), ":0");
  EXPECT_EQ(on(cluster, {"import", "-"}, piece(1) + piece(2) + piece(3)).status, 0);
  EXPECT_EQ(cluster.via(0)({"LRANGE", "k", "0", "-1"}), "*a a a");
}

TEST(backup, a_dump_carries_values_namespaces_and_deadlines_to_another_cluster) {
  const test_cluster source{3};
  const test_cluster target{1};
  const scratch_directory files;
  const std::string lines = varied_lines();
  const std::string file = files / "dump";
  ASSERT_EQ(on(source, {"import", "-"}, lines),
            (finished{0, "", "keyward: imported 324 entries from standard input\n"}));
  EXPECT_THAT(source.via(2)({"KW.GET", "12n", "LATEST", "NS", "sessions"}), HasSubstr("*12n "));
  ASSERT_EQ(target.via(0)({"SET", "key:1", "overwritten"}), "+OK");
  ASSERT_EQ(target.via(0)({"SET", "own", "kept"}), "+OK");

  EXPECT_EQ(on(source, {"dump", file}),
            (finished{0, "", "keyward: dumped 324 entries to " + file + "\n"}));
  EXPECT_EQ(on(target, {"restore", file}),
            (finished{0, "", "keyward: restored 324 entries from " + file + "\n"}));
  EXPECT_EQ(contents(target), line_set(lines + to_json_line({"0", "own", "kept"})));
}

TEST(backup, an_export_survives_python_and_pipes) {
  const test_cluster source{1};
  const test_cluster target{1};
  const std::string lines = varied_lines();
  ASSERT_EQ(on(source, {"import", "-"}, lines).status, 0);

  // Like jq and JavaScript it keeps numbers in doubles, and it refuses NaN.
  const finished piped = in_shell(source, fmt::format(R"(keyward export - | python3 -c '
import json, sys
for line in sys.stdin.buffer:
    print(json.dumps(json.loads(line, parse_int=float), allow_nan=False))
' | '{}' import - --node {})",
                                                      keyward_program, target.address(0)));
  EXPECT_EQ(piped.status, 0) << piped;
  EXPECT_EQ(contents(target), line_set(lines));
  EXPECT_THAT(in_shell(target, "keyward dump - | keyward restore -").err,
              HasSubstr("restored 324 entries from standard input"));
}

TEST(backup, one_namespace_can_be_chosen) {
  const test_cluster source{1};
  const test_cluster target{1};
  const std::string lines = R"({"key":"a","value":1}
                               {"key":"b","value":2,"namespace":"0"})";
  ASSERT_EQ(on(source, {"import", "-", "--namespace", "users"}, lines).status, 0);
  EXPECT_EQ(on(source, {"export", "-", "--namespace", "0"}).out, to_json_line({"0", "b", 2}));
  EXPECT_THAT(on(source, {"dump", "-", "--namespace", "users"}).err, HasSubstr("dumped 1 entry "));

  const std::string dump = on(source, {"dump", "-"}).out;
  const finished misspelt = on(target, {"restore", "-", "--namespace", "user"}, dump);
  EXPECT_EQ(misspelt.status, 2);
  EXPECT_THAT(misspelt.err, HasSubstr(R"(no entries of the namespace "user")"));
  EXPECT_EQ(on(target, {"restore", "-", "--namespace", "users"}, dump).status, 0);
  EXPECT_EQ(contents(target), line_set(to_json_line({"users", "a", 1})));
}

TEST(backup, expired_entries_are_skipped_and_the_last_line_for_a_key_wins) {
  const test_cluster cluster{1};
  std::string lines = to_json_line({"0", "old", 1, deadline_clock_now() - 1s});
  for (int i = 1; i <= 20; ++i)
    lines += to_json_line({"0", "again", i});
  EXPECT_EQ(on(cluster, {"import", "-"}, lines).err,
            "keyward: imported 20 entries from standard input; skipped 1 that had expired\n");
  EXPECT_EQ(contents(cluster), line_set(to_json_line({"0", "again", 20})));
}

TEST(backup, the_largest_keys_and_values_fit) {
  const test_cluster source{3};
  const test_cluster target{1};
  const scratch_directory files;
  const std::string lines =
      to_json_line({"0", std::string(max_key_bytes, 'k'), std::string(max_value_bytes, 'v')}) +
      to_json_line({std::string(max_namespace_bytes, 'n'), std::string(max_key_bytes, '\xfe'),
                    std::string(1U << 20U, '\xff')});
  ASSERT_EQ(on(source, {"import", "-"}, lines).status, 0);
  ASSERT_EQ(on(source, {"dump", files / "dump"}).status, 0);
  ASSERT_EQ(on(target, {"restore", files / "dump"}).status, 0);
  EXPECT_TRUE(contents(target) == line_set(lines));
}

TEST(backup, a_dump_under_writes_has_each_lasting_key_once) {
  const test_cluster source{3};
  const test_cluster target{1};
  constexpr int lasting = 3000;
  ASSERT_EQ(on(source, {"import", "-"}, numbered_lines(lasting)).status, 0);

  std::atomic<int> rounds = 0;
  std::jthread writer{[&](const std::stop_token& stop) {
    std::mt19937 random{2};
    raw_client client = source.via(1);
    for (; !stop.stop_requested(); ++rounds) {
      EXPECT_EQ(client({"SET", fmt::format("key:{}", random() % lasting), "new"}), "+OK");
      EXPECT_EQ(client({"SET", fmt::format("brief:{}", random() % 20), "new"}), "+OK");
      static_cast<void>(client({"DEL", fmt::format("brief:{}", random() % 20)}));
    }
  }};
  finished dumped;
  ASSERT_TRUE(eventually([&] {
    const int before = rounds;
    dumped = on(source, {"dump", "-"});
    return dumped.status != 0 || rounds > before + 1;
  }));
  writer = {};

  ASSERT_EQ(dumped.status, 0) << dumped.err;
  const finished restored = on(target, {"restore", "-"}, dumped.out);
  const auto found = contents(target);
  EXPECT_THAT(restored.err, HasSubstr(fmt::format("restored {} entries", found.size())));
  EXPECT_EQ(std::ranges::count_if(found, testing::Matches(HasSubstr("\"key:"))), lasting);
}

TEST(backup, a_bad_file_is_refused_before_anything_is_written) {
  const test_cluster source{1};
  const test_cluster target{1};
  const scratch_directory files;
  const std::string lines = numbered_lines(2000, 400);
  ASSERT_EQ(on(source, {"import", "-"}, lines).status, 0);
  const std::string dump = on(source, {"dump", "-"}).out;

  std::mt19937 random{3};
  for (int trial = 0; trial < 8; ++trial) {
    const std::size_t at = trial == 0 ? dump.size() - 1 : random() % dump.size();
    std::string changed = dump;
    changed[at] ^= 1;
    const finished damaged = on(target, {"restore", files.write("bad", changed)});
    EXPECT_EQ(damaged.status, 2) << at;
    EXPECT_THAT(damaged.err, HasSubstr(files / "bad: it is"));
    const std::string cut = files.write("cut", dump.substr(0, at));
    EXPECT_EQ(in_shell(target, fmt::format("cat '{}' | keyward restore -", cut)).status, 2) << at;
  }
  const finished bad_line = on(target, {"import", files.write("lines", lines + "{\"kye\":1}")});
  EXPECT_EQ(bad_line.status, 2);
  EXPECT_THAT(bad_line.err, HasSubstr(files / "lines: line 2001, column 2: unknown field"));
  for (const char* command : {"restore", "import", "dump", "export"})
    for (const std::string& path : {files / "no/file", files / "."})
      EXPECT_EQ(on(target, {command, path}).status, 2) << command << ' ' << path;
  EXPECT_THAT(contents(target), testing::IsEmpty());
}

TEST(backup, without_a_majority_nothing_is_replaced_and_nothing_is_provisional) {
  test_cluster cluster{3};
  const scratch_directory files;
  const std::string earlier = files.write("dump", "the earlier one");
  cluster.stop(1, SIGKILL);
  cluster.stop(2, SIGKILL);
  ASSERT_TRUE(eventually([&] { return cluster.members_up(0) == 1; }));

  const auto start = [&](words arguments, const std::string& input = "/dev/null") {
    arguments.insert(arguments.begin(), keyward_program);
    arguments.insert(arguments.end(), {"--node", cluster.address(0)});
    return process{{std::move(arguments), input}};
  };
  process whole = start({"dump", earlier});
  process part = start({"export", files / "new", "--namespace", "0"});
  const scratch_directory others;
  process load = start({"import", "-"}, others.write("lines", numbered_lines(5)));
  EXPECT_EQ(whole.wait(), 3) << whole.err();
  EXPECT_EQ(part.wait(), 3) << part.err();
  EXPECT_THAT(load.wait(), testing::AnyOf(3, 4)) << load.err();

  EXPECT_EQ(read_file(earlier), "the earlier one");
  EXPECT_EQ(std::ranges::distance(std::filesystem::directory_iterator{files / "."}), 1);
  EXPECT_EQ(cluster.status(0)["provisional_writes"], value(0));
}

TEST(backup, a_failure_midway_says_how_much_was_written) {
  const test_cluster cluster{
      1, {.flags = {"--namespaces", "{'0': {max_entries: 50, eviction: 'off'}}"}}};
  const finished stopped = on(cluster, {"import", "-"}, numbered_lines(2000));
  EXPECT_EQ(stopped.status, 4);
  EXPECT_THAT(stopped.err, HasSubstr(fmt::format("stopped after writing {} of 2000 entries",
                                                 contents(cluster).size())));
  EXPECT_EQ(on(cluster, {"import", "-"}, to_json_line({"0", "one more", 1})).status, 3);
  EXPECT_THAT(on(cluster, {"dump", "/dev/full"}).err, HasSubstr("No space left"));
}

TEST(backup, a_terminal_gets_progress_but_never_a_dump) {
  const test_cluster cluster{1};
  const scratch_directory files;
  const file_descriptor terminal{::posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
  std::array<char, 128> name{};
  ASSERT_EQ(::unlockpt(terminal.get()), 0);
  ASSERT_EQ(::ptsname_r(terminal.get(), name.data(), name.size()), 0);
  const auto shows = [&](const std::string& command, const std::string& file, const char* text) {
    static_cast<void>(run(
        {{keyward_program, command, file, "--node", cluster.address(0)}, name.data(), {}, true}));
    std::string screen;
    return eventually([&] {
      for (char next = 0; ::read(terminal.get(), &next, 1) == 1;)
        screen += next;
      return screen.find(text) != std::string::npos;
    });
  };
  EXPECT_TRUE(shows("import", files.write("lines", numbered_lines(4)), "entry 1 of 4 (25%)"));
  EXPECT_TRUE(shows("dump", files / "dump", "\r\x1b[Kkeyward: dumped 4 entries"));
  EXPECT_TRUE(shows("dump", "-", "a dump is binary"));
}

} // namespace
} // namespace keyward::test
