// Runs the fuzzers' corpus in the ordinary build, so that neither it nor the targets go stale.
#include "tests/fuzz/targets.hpp"
#include "tests/support/scratch.hpp"

namespace keyward::fuzz {
namespace {

TEST(fuzz, every_target_passes_on_its_corpus) {
  const std::filesystem::path corpus = KEYWARD_SOURCE_DIR "/tests/fuzz/corpus";
  for (const target& each : targets) {
    EXPECT_FALSE(std::filesystem::is_empty(corpus / each.name)) << each.name;
    for (const auto& file : std::filesystem::directory_iterator{corpus / each.name})
      EXPECT_NO_THROW(each.run(test::read_file(file))) << file.path();
  }
}

} // namespace
} // namespace keyward::fuzz
