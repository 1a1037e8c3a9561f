// Cases whose answers were computed by Agoric's cache and Endo's patterns. They are not part of the
// project: the tests look for them in ../shared/conformance/agoric, and skip if they are not there.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

#include <fstream>

namespace keyward::test {
namespace {

const std::filesystem::path case_folder = KEYWARD_SOURCE_DIR "/../shared/conformance/agoric";

array cases_in(const std::string& file) {
  array cases;
  std::ifstream in{case_folder / file};
  for (std::string line; std::getline(in, line);)
    cases.push_back(parse_notation(line));
  EXPECT_FALSE(cases.empty()) << file;
  return cases;
}

value parse(const value& text) {
  return parse_notation(text.text());
}

/// Runs every `stride`-th history, from the `first`, through `keyward shell`.
void expect_histories(const words& shell, std::size_t first = 0, std::size_t stride = 1) {
  const array histories = cases_in("histories.jsonl");
  array steps;
  std::string script;
  for (std::size_t i = first; i < histories.size(); i += stride)
    for (const value& step : histories[i]["steps"].elements())
      script += steps.emplace_back(step)["call"].text() + '\n';

  const finished result = run_keyward(shell, script);
  EXPECT_EQ(result.status, 0) << result.err;
  std::istringstream printed{result.out};
  for (const value& step : steps) {
    std::string line;
    std::getline(printed, line);
    ASSERT_EQ(parse_notation(line), parse(step["result"])) << step["call"].text();
  }
}

class agoric : public testing::Test {
protected:
  void SetUp() override {
    if (!std::filesystem::exists(case_folder))
      GTEST_SKIP() << "the reference cases are not at " << case_folder
                   << "; tests/messages covers the same rules without them";
  }
};

TEST_F(agoric, patterns) {
  for (const value& each : cases_in("patterns.jsonl"))
    EXPECT_EQ(value(matches(parse(each["specimen"]), parse(each["pattern"]))), each["matches"])
        << each;
}

TEST_F(agoric, invalid_patterns) {
  for (const value& each : cases_in("invalid-patterns.jsonl"))
    EXPECT_FAILS(pattern(parse(each["pattern"])), errc::invalid_input) << each;
}

TEST_F(agoric, key_equality) {
  const cache it = make_cache();
  for (const value& each : cases_in("key-equality.jsonl")) {
    it.set(parse(each["a"]), true).get();
    EXPECT_EQ(value(it.has(parse(each["b"])).get()), each["same"]) << each;
    it.erase(parse(each["a"])).get();
  }
}

TEST_F(agoric, histories_in_memory) {
  expect_histories({"shell", "--memory"});
}

TEST_F(agoric, histories_on_disk) {
  const scratch_directory files;
  expect_histories({"shell", "--data", files / "data"});
}

TEST_F(agoric, histories_on_a_cluster_of_three_processes) {
  const test_cluster cluster{3};
  for (std::size_t node = 0; node < 3; ++node)
    expect_histories({"shell", "--node", cluster.address(node)}, node, 3);
}

} // namespace
} // namespace keyward::test
