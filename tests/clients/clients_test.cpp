// Real Redis clients against a cluster. Most of the checks are in the scripts beside this file.
#include "tests/support/test_cluster.hpp"

#include <csignal>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;

const std::string scripts = KEYWARD_SOURCE_DIR "/tests/clients/";
const std::string examples = KEYWARD_SOURCE_DIR "/docs/examples/";
const std::string node_modules = KEYWARD_BUILD_DIR "/npm/node_modules";

/// Ends the program, and those that it started, before ctest would end the test without its output.
launch bounded(const words& command) {
  return {words{"/usr/bin/timeout", "--kill-after=5", "150"} + command};
}

class with_cluster : public testing::Test {
protected:
  /// Starts the cluster, unless `probe` fails to show that `needed` is installed.
  void start_if(const words& probe, const std::string& needed) {
    if (run({probe}).status == 0)
      cluster_ = std::make_unique<test_cluster>(3);
    else
      skip_for_lack_of(needed);
  }

  [[nodiscard]] const test_cluster& cluster() const { return *cluster_; }

  void expect_to_pass(const words& script) const {
    const finished result = run(bounded(script + cluster().addresses()));
    EXPECT_EQ(result.status, 0) << result;
  }

  /// Kills the first node when `script` asks for that.
  void expect_to_survive_a_kill(const words& script) {
    process racing{bounded(script + cluster().addresses())};
    if (eventually([&] { return racing.out().find("kill the first node") != std::string::npos; }))
      cluster_->stop(0, SIGKILL);
    EXPECT_EQ(racing.wait(), 0) << racing.out() << racing.err();
  }

  /// Runs two copies of `example` through each node, all at once.
  [[nodiscard]] std::vector<finished> race(const words& example, const words& rest = {}) const {
    std::vector<launch> copies;
    for (const std::string& address : cluster().addresses() + cluster().addresses())
      copies.push_back(bounded(example + words{address} + rest));
    return run_together(copies);
  }

  void expect_no_lost_update(const words& example) const {
    for (const finished& result : race(example))
      EXPECT_EQ(result.status, 0) << result;
    EXPECT_EQ(run_keyward({"get", "basket", "--latest", "--node", cluster().address(0)}).out,
              "{\"tea\":300}\n");
  }

  void expect_one_load(const words& example) const {
    const finished loader{0, "querying the database\nAda\n"};
    const finished other{0, "Ada\n"};
    EXPECT_THAT(race(example, {"1"}),
                testing::UnorderedElementsAre(loader, other, other, other, other, other));
    for (const finished& result : race(example, {"2"}))
      EXPECT_THAT(result, testing::FieldsAre(1, testing::_, HasSubstr("no user 2")));
  }

private:
  std::unique_ptr<test_cluster> cluster_;
};

class redis_server : public with_cluster {
protected:
  void expect_no_difference_in(const std::string& part) const {
    expect_to_pass(
        {PYTHON_PROGRAM, "-Bu", scripts + "differential.py", "--part", part, REDIS_SERVER_PROGRAM});
  }

  void SetUp() override {
    if (const finished found = run({{REDIS_SERVER_PROGRAM, "--version"}});
        found.status == 0 && found.out.find("v=7.0.") == std::string::npos)
      GTEST_SKIP() << "the replies are those of Redis 7.0, and this system has " << found.out;
    start_if({"/bin/sh", "-c", R"("$0" --version && "$1" --version)", PYTHON_PROGRAM,
              REDIS_SERVER_PROGRAM},
             "python3 and redis-server 7.0");
  }
};

TEST_F(redis_server, gives_the_same_replies) {
  expect_no_difference_in("commands");
}

TEST_F(redis_server, gives_the_same_replies_to_scripts) {
  expect_no_difference_in("scripts");
}

TEST_F(redis_server, gives_the_same_replies_on_channels) {
  expect_no_difference_in("channels");
}

TEST(tutorial, prints_what_the_page_says) {
  if (run({{"/bin/sh", "-c", R"("$0" --version && redis-cli --version)", PYTHON_PROGRAM}}).status !=
      0)
    return skip_for_lack_of("python3 and redis-tools");
  const finished typed =
      run({{PYTHON_PROGRAM, "-B", scripts + "tutorial.py", KEYWARD_BUILD_DIR, private_host()}});
  EXPECT_EQ(typed.status, 0) << typed;
}

class redis_tools : public with_cluster {
protected:
  void SetUp() override { start_if({REDIS_BENCHMARK_PROGRAM, "--version"}, "redis-tools"); }

  [[nodiscard]] finished run_tool(const std::string& program, const words& arguments,
                                  std::string_view input = {}) const {
    const std::string& address = cluster().address(0);
    const std::size_t colon = address.find(':');
    launch how =
        bounded(words{program, "-h", address.substr(0, colon), "-p", address.substr(colon + 1)} +
                arguments);
    const scratch_directory files;
    how.input = files.write("in", input);
    return run(how);
  }

  [[nodiscard]] std::string cli(const words& arguments, std::string_view input = {}) const {
    const finished result = run_tool(REDIS_CLI_PROGRAM, arguments, input);
    EXPECT_THAT(result, testing::FieldsAre(0, testing::_, ""));
    return result.out;
  }
};

TEST_F(redis_tools, cli) {
  EXPECT_EQ(cli({"-x", "SET", "drink"}, "green\r\ntea"), "OK\n");
  EXPECT_EQ(cli({"--no-raw", "GET", "drink"}), "\"green\\r\\ntea\"\n");
  EXPECT_EQ(cli({"-3", "--no-raw", "GET", "none"}), "(nil)\n");
  EXPECT_EQ(cli({"-n", "1", "EXISTS", "drink"}), "0\n");
  EXPECT_EQ(cli({}, "MULTI\nINCR n\nINCR n\nEXEC\n"), "OK\nQUEUED\nQUEUED\n1\n2\n");
  EXPECT_EQ(cli({"--scan", "--pattern", "dr*"}), "drink\n");
  EXPECT_THAT(cli({"--bigkeys"}), HasSubstr("2 strings with 11 bytes"));

  std::string many;
  for (int n = 0; n < 5000; ++n)
    many += "SET key:" + std::to_string(n) + " 1\r\n";
  EXPECT_THAT(cli({"--pipe"}, many), EndsWith("errors: 0, replies: 5000\n"));
  EXPECT_EQ(cli({"DBSIZE"}), "5002\n");
}

TEST_F(redis_tools, benchmark) {
  for (const std::string depth : {"1", "10"}) {
    const finished result = run_tool(REDIS_BENCHMARK_PROGRAM, {"-t", "ping,set,get,incr,mset", "-n",
                                                               "1000", "-P", depth, "--csv"});
    EXPECT_THAT(result,
                testing::FieldsAre(0, AllOf(HasSubstr("MSET"), Not(HasSubstr("WARN"))), ""));
  }
  // It may send a little more than it was asked to.
  EXPECT_GE(std::stoi(cli({"GET", "counter:__rand_int__"})), 2000);
}

class python : public with_cluster {
  void SetUp() override { start_if({PYTHON_PROGRAM, "-c", "import redis"}, "python3-redis"); }
};

TEST_F(python, client) {
  expect_to_pass({PYTHON_PROGRAM, scripts + "python_client.py"});
}

TEST_F(python, update_example) {
  expect_no_lost_update({PYTHON_PROGRAM, examples + "update.py"});
}

TEST_F(python, load_example) {
  expect_one_load({PYTHON_PROGRAM, examples + "load.py"});
}

TEST_F(python, shapes_of_libraries_in_other_languages) {
  expect_to_pass({PYTHON_PROGRAM, scripts + "library_shapes.py"});
}

class python_libraries : public with_cluster {
  void SetUp() override {
    start_if({PYTHON_PROGRAM, "-c", "import celery, django_redis, limits, redis"},
             "python3-celery, python3-django-redis, python3-limits and python3-redis");
  }
};

TEST_F(python_libraries, redis_lock) {
  expect_to_pass({PYTHON_PROGRAM, scripts + "python_libraries.py", "Lock"});
}

TEST_F(python_libraries, django_redis) {
  expect_to_pass({PYTHON_PROGRAM, scripts + "python_libraries.py", "Django"});
}

TEST_F(python_libraries, limits) {
  expect_to_pass({PYTHON_PROGRAM, scripts + "python_libraries.py", "Limits"});
}

TEST_F(python_libraries, celery_results) {
  expect_to_pass({PYTHON_PROGRAM, scripts + "python_libraries.py", "Celery"});
}

TEST_F(python_libraries, a_lock_has_one_holder_while_a_node_is_killed) {
  expect_to_survive_a_kill({PYTHON_PROGRAM, scripts + "python_races.py", "locks"});
}

TEST_F(python_libraries, a_limit_holds_while_a_node_is_killed) {
  expect_to_survive_a_kill({PYTHON_PROGRAM, scripts + "python_races.py", "limiters"});
}

class nodejs : public with_cluster {
protected:
  void SetUp() override {
    fs::create_directory_symlink(node_modules, files_ / "node_modules");
    start_if({NODE_PROGRAM, "-e", "require.resolve(process.argv[1])", node_modules + "/redis"},
             "Node and the packages of tests/clients/package.json");
  }

  /// A module looks for packages beside itself, and ignores NODE_PATH, so this runs a copy.
  [[nodiscard]] words command_for(const fs::path& script) const {
    return {NODE_PROGRAM, files_.write(script.filename().string(), read_file(script))};
  }

private:
  scratch_directory files_;
};

TEST_F(nodejs, clients) {
  expect_to_pass(command_for(scripts + "node_clients.mjs"));
}

TEST_F(nodejs, libraries) {
  expect_to_pass(command_for(scripts + "node_libraries.mjs"));
}

TEST_F(nodejs, a_lock_has_one_holder_while_a_node_is_killed) {
  expect_to_survive_a_kill(command_for(scripts + "node_races.mjs") + words{"locks"});
}

TEST_F(nodejs, a_limit_holds_while_a_node_is_killed) {
  expect_to_survive_a_kill(command_for(scripts + "node_races.mjs") + words{"limiters"});
}

TEST_F(nodejs, update_example) {
  expect_no_lost_update(command_for(examples + "update.mjs"));
}

TEST_F(nodejs, load_example) {
  expect_one_load(command_for(examples + "load.mjs"));
}

} // namespace
} // namespace keyward::test
