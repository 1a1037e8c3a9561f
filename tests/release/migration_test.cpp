// Three data directories that each release left when it was killed. make_cluster_fixture.py made
// them, and says what they hold. Never change or remake them.
#include <keyward/keyward.hpp>

#include "messages/codec/codec.hpp"
#include "storage/lmdb/data_directory.hpp"
#include "storage/lmdb/environment.hpp"
#include "tests/support/test_cluster.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include <csignal>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using std::chrono::system_clock;
using testing::StartsWith;

class released_cluster : public testing::Test {
protected:
  static constexpr std::size_t cut_off = 2;

  explicit released_cluster(const std::string& fixture = "format_1_cluster")
      : folder_{KEYWARD_SOURCE_DIR "/tests/release/" + fixture + '/'} {
    EXPECT_EQ(run({{"/usr/bin/env", "tar", "-xzf", folder_ + "nodes.tar.gz", "-C", files / "."}}),
              finished{});
  }

  [[nodiscard]] std::string data(std::size_t node) const { return files / std::to_string(node); }
  [[nodiscard]] const value& listed(std::size_t node) const { return members_.at(node); }

  /// With a clock that starts `later` after the fixture was made.
  void start(std::size_t node, system_clock::duration later = 1s) {
    // The rosters name the peer addresses, so only one test at a time can have them.
    if (!addresses_held_) {
      addresses_held_ =
          file_descriptor{::open((fs::temp_directory_path() / "keyward-fixture.lock").c_str(),
                                 O_CREAT | O_RDONLY | O_CLOEXEC, 0644)};
      ASSERT_EQ(::flock(addresses_held_.get(), LOCK_EX), 0);
      began_ = system_clock::now();
    }
    const system_clock::time_point made{
        std::chrono::milliseconds{facts["made at"].as<std::int64_t>()}};
    nodes_.at(node) =
        open({.data = data(node),
              .listen = clients_.at(node),
              .peer = listed(node)["peer"].text(),
              .clock = [shift = made + later - began_] { return system_clock::now() + shift; }});
  }

  void stop_all() { nodes_ = {}; }

  [[nodiscard]] std::string call(std::size_t node, const words& command) const {
    return raw_client{clients_.at(node)}(command);
  }

  [[nodiscard]] value status(std::size_t node) const {
    return parse_notation(call(node, {"KW.STATUS"}).substr(1));
  }

  void expect_every_value() const {
    for (std::size_t node = 0; node < nodes_.size(); ++node)
      ASSERT_TRUE(eventually([&] {
        const value now = status(node);
        return now["ready"] == true && now["settled"] == true && now["level"] == 2;
      })) << status(node);
    for (std::size_t node = 0; node < nodes_.size(); ++node) {
      EXPECT_EQ(status(node)["id"], listed(node)["id"]);
      EXPECT_EQ(status(node)["cluster"], facts["cluster"]);
      EXPECT_EQ(status(node)["members"].elements().size(), nodes_.size());
      for (const auto& [key, held] : values.fields())
        EXPECT_EQ(nodes_.at(node)->get_recent_value(key, {.latest = true}).get().value,
                  held == nullptr ? value{} : held)
            << key;
    }
    for (const value far = facts["far"]; const value& key : far.elements())
      EXPECT_EQ(call(0, {"PEXPIRETIME", key.text()}), ":" + to_notation(facts["far deadline"]));
    EXPECT_THAT(call(0, {"KW.GET", "unfolded 0"}),
                testing::EndsWith(" " + facts["version of unfolded 0"].text()));
  }

private:
  std::string folder_;

protected:
  scratch_directory files;
  value facts = parse_notation(read_file(folder_ + "facts.json"));
  value values = facts["values"];
  value near = facts["near"];

private:
  array members_ = facts["members"].elements();
  std::array<std::string, 3> clients_{fresh_address(), fresh_address(), fresh_address()};
  file_descriptor addresses_held_;
  system_clock::time_point began_;
  std::array<std::shared_ptr<coordinator>, 3> nodes_;
};

TEST_F(released_cluster, has_folded_and_unfolded_rows_and_verifying_changes_none) {
  for (std::size_t node = 0; node < 3; ++node) {
    const auto contents = [&] {
      return read_file(data(node) + "/identity") + read_file(data(node) + "/journal.mdb") +
             read_file(data(node) + "/table.mdb");
    };
    const std::string before = contents();
    const lmdb_findings found = data_directory::verify(data(node));
    EXPECT_THAT(found.faults, testing::IsEmpty());
    EXPECT_GT(found.rows, 20U);
    EXPECT_GT(found.unfolded_steps, 20U);
    EXPECT_TRUE(contents() == before);
  }
}

class cluster_in_format_2 : public released_cluster {
protected:
  cluster_in_format_2() : released_cluster{"format_2_cluster"} {}
};

TEST_F(cluster_in_format_2, opens_whole) {
  start(cut_off);
  EXPECT_TRUE(eventually(
      [&] { return status(cut_off)["provisional_writes"] == facts["provisional writes"]; }));
  start(0);
  start(1);
  expect_every_value();
  EXPECT_EQ(status(cut_off)["provisional_writes_lost"], 0);
  for (const value receipts = facts["receipts"]; const auto& [key, outcome] : receipts.fields())
    EXPECT_THAT(call(cut_off, {"KW.SET", key, "'first'", "ID", "the id"}),
                StartsWith("*" + outcome.text() + " \"first\" "));
}

TEST_F(released_cluster, opens_whole) {
  start(cut_off);
  EXPECT_TRUE(eventually(
      [&] { return status(cut_off)["provisional_writes"] == facts["provisional writes"]; }));
  EXPECT_EQ(status(cut_off)["level"], 1);
  EXPECT_EQ(call(cut_off, {"GET", "provisional 0"}), "$value 0");
  start(0);
  start(1);
  expect_every_value();
  EXPECT_EQ(status(cut_off)["provisional_writes_lost"], 0);
  for (const value& key : near.elements())
    EXPECT_THAT(call(0, {"TTL", key.text()}), testing::MatchesRegex(":35[0-9][0-9]")) << key;

  for (const value receipts = facts["receipts"]; const auto& [key, outcome] : receipts.fields()) {
    EXPECT_THAT(call(cut_off, {"KW.SET", key, "'first'", "ID", "the id"}),
                StartsWith("*" + outcome.text() + " \"first\" "));
    EXPECT_THAT(call(0, {"KW.GET", key, "LATEST"}), StartsWith("*\"second\" "));
  }

  // Now it opens what this program has made of it.
  stop_all();
  for (std::size_t node = 0; node < 3; ++node)
    start(node, 2h);
  expect_every_value();
  for (const value& key : near.elements())
    EXPECT_EQ(call(0, {"GET", key.text()}), "nil") << key;
}

/// All that a directory holds, which this brings to today's format.
std::string migrate_and_read(const std::string& path) {
  data_directory directory{path};
  const auto disk = directory.open_store({});
  writer all;
  all(directory.identity().self, directory.identity().roster);
  for (std::uint16_t i = 0; i < partition_count; ++i)
    all(disk->state(partition_id{i}), disk->scan(partition_id{i}, {}, std::size_t{1} << 30U));
  return all.take();
}

/// Of the journals that it has and of the identity, as in "12 1".
std::string formats_in(const std::string& path) {
  const std::string identity = read_file(path + "/identity");
  return std::string{fs::exists(path + "/journal.mdb") ? "1" : ""} +
         (fs::exists(path + "/journal") ? "2 " : " ") + identity.at(identity.find('\n') - 1);
}

std::string format_of_table(const std::string& path) {
  const lmdb::environment file{path + "/table.mdb", {}, lmdb::mode::read};
  return std::string{
      lmdb::transaction{file, lmdb::mode::read}.get(file["meta"], "format").value_or("?")};
}

enum class migration : std::uint8_t { killed, finished, untraceable };

/// Migrates in a child, and kills it at the given one of its entries to system calls.
migration migrate_until(const std::string& path, int calls) {
  const pid_t child = ::fork();
  if (child == 0) {
    if (::ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) != 0 || ::raise(SIGSTOP) != 0)
      ::_exit(1);
    data_directory directory{path};
    const auto disk = directory.open_store({});
    ::_exit(0);
  }
  int status = 0;
  // Each call stops it twice: on the way in and on the way out.
  for (int stops = 2 * calls; ::waitpid(child, &status, 0) == child && WIFSTOPPED(status); --stops)
    if (stops > 0)
      ::ptrace(PTRACE_SYSCALL, child, nullptr, nullptr);
    else
      ::kill(child, SIGKILL);
  if (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL)
    return migration::killed;
  EXPECT_TRUE(WIFEXITED(status)) << "it ended at signal " << WTERMSIG(status);
  return WEXITSTATUS(status) == 0 ? migration::finished : migration::untraceable;
}

TEST_F(released_cluster, is_migrated_again_after_a_kill_at_any_system_call) {
  const auto fresh_copy = [&, copy = files / "copy"] {
    fs::remove_all(copy);
    fs::copy(data(cut_off), copy);
    return copy;
  };
  const std::string whole = migrate_and_read(fresh_copy());
  std::set<std::string> stages;
  migration ended = migration::killed;
  for (int calls = 0; ended == migration::killed; ++calls) {
    ASSERT_LT(calls, 2000);
    const std::string copy = fresh_copy();
    ended = migrate_until(copy, calls);
    if (ended == migration::untraceable)
      GTEST_SKIP() << "this system does not let a process trace its child";
    stages.insert(formats_in(copy));
    ASSERT_TRUE(migrate_and_read(copy) == whole) << "after " << calls << " calls";
    ASSERT_EQ(formats_in(copy), "2 2");
  }
  EXPECT_THAT(stages, testing::ElementsAre("1 1", "12 1", "2 1", "2 2"));
}

TEST_F(released_cluster, marks_the_table_with_the_first_write_to_it) {
  {
    const lmdb::environment table{data(0) + "/table.mdb", {"rows"}};
    lmdb::transaction writing{table, lmdb::mode::write};
    writing.erase(table["rows"], "any write");
    writing.commit();
  }
  EXPECT_EQ(format_of_table(data(0)), "2");
}

TEST_F(released_cluster, is_left_as_it_is_if_one_file_cannot_be_read) {
  corrupt(data(0) + "/journal.mdb", "unfolded 19");
  EXPECT_FAILS(migrate_and_read(data(0)), errc::storage_failure, "journal.mdb\" is damaged");
  EXPECT_EQ(formats_in(data(0)), "1 1");
  EXPECT_EQ(format_of_table(data(0)), "1");
}

} // namespace
} // namespace keyward::test
