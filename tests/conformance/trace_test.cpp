// `keyward simulate`, and the policies' hit ratios on real traces. The traces are not part of the
// project: the tests look for them in ../shared/traces, and skip if they are not there.
#include "node/program/cli/simulate_command.hpp"
#include "tests/support/scratch.hpp"

#include <fstream>
#include <map>

namespace keyward::test {
namespace {

using namespace std::string_view_literals;

const std::filesystem::path trace_folder = KEYWARD_SOURCE_DIR "/../shared/traces";

/// One trace at one capacity, by column.
using cell = std::map<std::string, std::string>;

std::vector<std::string> fields_of(const std::string& line) {
  std::vector<std::string> fields;
  std::istringstream in{line};
  for (std::string field; std::getline(in, field, '\t');)
    fields.push_back(field);
  return fields;
}

std::string hit_percentage(const cell& row, std::string_view policy) {
  const replay_result result = replay_trace(
      {row.at("capacity"), std::string{policy}, trace_folder / (row.at("trace") + ".txt.gz")});
  EXPECT_EQ(std::to_string(result.requests), row.at("requests"));
  return result.hit_percentage();
}

class traces : public testing::Test {
protected:
  void SetUp() override {
    std::ifstream in{trace_folder / "reference.tsv"};
    std::string line;
    if (!std::getline(in, line))
      GTEST_SKIP() << "the traces are not at " << trace_folder
                   << "; tests/storage covers the policies' rules without them";
    const std::vector<std::string> columns = fields_of(line);
    while (std::getline(in, line)) {
      cell& row = cells.emplace_back();
      for (const std::string& field : fields_of(line))
        row.emplace(columns.at(row.size()), field);
    }
    ASSERT_FALSE(cells.empty());
  }

  /// Returns the mean lead over the column, in points.
  double expect_lead(std::string_view policy, const std::string& column, double least,
                     double most = 100) {
    double sum = 0;
    for (const cell& row : cells) {
      const double lead = std::stod(hit_percentage(row, policy)) - std::stod(row.at(column));
      EXPECT_THAT(lead, testing::AllOf(testing::Ge(least), testing::Le(most)))
          << row.at("trace") << " at " << row.at("capacity");
      sum += lead;
    }
    return sum / static_cast<double>(cells.size());
  }

  std::vector<cell> cells;
};

TEST_F(traces, fifo_equals_the_reference) {
  expect_lead("fifo", "fifo", 0, 0);
}

TEST_F(traces, lru_equals_the_reference) {
  expect_lead("lru", "lru", 0, 0);
}

TEST_F(traces, lirs_differs_from_the_reference_only_by_what_its_history_forgets) {
  expect_lead("lirs", "lirs", -0.25, 0.25);
}

TEST_F(traces, w_tinylfu_is_near_caffeine) {
  EXPECT_GE(expect_lead("w-tinylfu", "caffeine_3.2.4", -5), -1);
}

TEST_F(traces, the_default_beats_caffeine) {
  EXPECT_GE(expect_lead(default_policy, "caffeine_3.2.4", -3), 2);
}

class simulate : public testing::Test {
protected:
  replay_result replay(std::string_view content, const std::string& capacity = "2") {
    return replay_trace({capacity, "lru", files.write("trace.txt", content)});
  }

  /// "a\nb\na\n", gzipped.
  static constexpr std::string_view zipped =
      "\x1F\x8B\x08\x00\x00\x00\x00\x00\x02\x03\x4B\xE4\x4A"
      "\xE2\x4A\xE4\x02\x00\x5B\x6C\x51\x38\x06\x00\x00\x00"sv;

  scratch_directory files;
};

TEST_F(simulate, ends_with_the_hit_ratio_in_percent) {
  testing::internal::CaptureStdout();
  const exit_status status =
      run_simulate({.capacity = "2", .trace = files.write("trace.txt", "a\nb\na\n")});
  EXPECT_THAT(testing::internal::GetCapturedStdout(), testing::EndsWith("\n33.33\n"));
  EXPECT_EQ(status, exit_status::done);
}

TEST_F(simulate, reads_a_trace_however_it_was_saved) {
  for (const std::string_view content : {"\xEF\xBB\xBFkey one\r\n\r\n key two\r\n\tkey one "sv,
                                         "\xFF\xFEx\0\n\0y\0\n\0x\0"sv, zipped})
    EXPECT_EQ(replay(content).hit_percentage(), "33.33") << content;
}

TEST_F(simulate, says_what_is_wrong_and_where) {
  EXPECT_FAILS(replay("a\n\xFF\n"), errc::invalid_input, "trace.txt\": line 2");
  EXPECT_FAILS(replay(" \n\n"), errc::invalid_input, "no keys");
  EXPECT_FAILS(replay(zipped.substr(0, zipped.size() - 6)), errc::invalid_input, "cut short");
  for (const char* capacity : {"0", "-1", "1.5", "many", ""})
    EXPECT_FAILS(replay("a", capacity), errc::invalid_input, "--capacity");
  EXPECT_FAILS(replay_trace({"2", "lru", files / "absent"}), errc::invalid_input, "No such file");
  EXPECT_FAILS(replay_trace({"2", "lru", files / "."}), errc::invalid_input, "Is a directory");
  EXPECT_FAILS(replay_trace({"2", "lur", "-"}), errc::invalid_input, "unknown eviction policy");
}

} // namespace
} // namespace keyward::test
