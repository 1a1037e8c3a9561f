// The programs in docs/examples do what the manual says.
#include "tests/support/process.hpp"

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;

finished run_example(const std::string& name) {
  return run({{KEYWARD_BUILD_DIR "/examples/" + name}});
}

constexpr std::string_view tour = R"(cache("baz")                        undefined
cache("baz", "barbosa")             "barbosa"
cache("baz", "babaloo", undefined)  "barbosa"
cache("baz", "babaloo", "barbosa")  "babaloo"
cache("frotz", "default")           "default"
cache("frotz", "ignored")           "default"
cache("foo", grow, M.any())         "bar1"
cache("foo", grow, M.any())         "bar11"
cache("foo", grow, "nomatch")       "bar11"
cache("foo", grow, "bar11")         "bar111"
cache("foo", grow, "bar11")         "bar111"
)";

TEST(examples, tour) {
  EXPECT_EQ(run_example("tour"), (finished{0, std::string{tour}}));
}

TEST(examples, orders) {
  EXPECT_EQ(run_example("orders"),
            (finished{0, R"({"items":["tea","milk"],"state":"open","tries":0})"
                         "\ntries: 1\ntries: 2\ntries: 3\ntries: 3\ntries: 3\n"}));
}

TEST(examples, actors) {
  EXPECT_EQ(run_example("actors"), (finished{0, "hits: 1\nhits: 2\nhits: 3\n"}));
}

TEST(examples, loading) {
  EXPECT_EQ(run_example("loading"), (finished{0, R"("Ada" "Ada" after 1 query
"milk" costs 4
"tea" costs 3
{"number":13,"odd":true}
1 invalidated
{"id":"user:1","name":"Ada"}
)"}));
}

TEST(examples, bounds) {
  EXPECT_EQ(run_example("bounds"),
            (finished{0, "\"signed in\"\n\"signed in\"\nundefined\nhits: 2, misses: 1\nfull\n"}));
}

TEST(examples, watching) {
  EXPECT_EQ(run_example("watching"), (finished{0, R"(found "job:2"
removed 1
deleted "job:2", which was {"tries":5}
)"}));
}

TEST(examples, threshold) {
  EXPECT_THAT(run_example("threshold"),
              testing::FieldsAre(0, EndsWith("old: false, new: true\n"), ""));
}

TEST(examples, demo) {
  const finished demo =
      run({.words = {KEYWARD_SOURCE_DIR "/docs/examples/demo.sh", KEYWARD_BUILD_DIR},
           .environment = {"DEMO_HOST=" + private_host()}});
  EXPECT_EQ(demo.status, 0) << demo;
  EXPECT_THAT(demo.out,
              AllOf(HasSubstr(std::string{tour}), HasSubstr("counter: 1500 (expected 1500)"),
                    HasSubstr("killing the node"), HasSubstr("\n1500\n"),
                    EndsWith("{\"state\":\"open\",\"tries\":1}\n")));
}

} // namespace
} // namespace keyward::test
