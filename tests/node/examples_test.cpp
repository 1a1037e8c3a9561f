// The programs in docs/examples do what the manual says.
#include <keyward/keyward.hpp>

#include "tests/support/test_cluster.hpp"

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;

words example(const std::string& name, const words& arguments = {}) {
  return words{KEYWARD_BUILD_DIR "/examples/" + name} + arguments;
}

finished run_example(const std::string& name, const words& arguments = {}) {
  return run({example(name, arguments)});
}

/// Runs `copies` through each node, all at once.
std::vector<finished> race_example(const test_cluster& cluster, int copies, const std::string& name,
                                   const words& arguments = {}) {
  std::vector<launch> all;
  for (int copy = 0; copy < copies; ++copy)
    for (const std::string& node : cluster.addresses())
      all.push_back({example(name, arguments + words{node})});
  return run_together(all);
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

TEST(examples, recipes) {
  EXPECT_EQ(run_example("recipes", test_cluster{3}.addresses()), (finished{0, R"(sold: yes no
ordered: yes no
saved: yes yes
admitted: yes yes yes yes yes no
added: yes
{"basket":["tea"],"user":"ada"}
added: no
asking the carrier
10
10
)"}));
}

/// The page's blocks of code in that language.
words blocks_of(const std::string& page, const std::string& language) {
  const std::string text = read_file(KEYWARD_SOURCE_DIR "/" + page);
  const std::string opening = "```" + language + '\n';
  words blocks;
  for (std::size_t at = 0; (at = text.find(opening, at)) != std::string::npos;) {
    at += opening.size();
    blocks.push_back(text.substr(at, text.find("```", at) - at));
  }
  EXPECT_FALSE(blocks.empty()) << page;
  return blocks;
}

TEST(examples, the_manual_shows_the_code_that_is_run) {
  for (const auto& [page, program] :
       {std::pair{"docs/recipes.md", "recipes"}, {"docs/tutorial.md", "shop"}})
    for (const std::string& block : blocks_of(page, "cpp"))
      EXPECT_THAT(read_file(std::string{KEYWARD_SOURCE_DIR "/docs/examples/"} + program + ".cpp"),
                  HasSubstr(block));
}

TEST(examples, shop_sells_stock_that_a_redis_client_has_set) {
  const test_cluster node{1};
  ASSERT_EQ(node.via(0)({"SET", "stock", "1"}), "+OK");
  EXPECT_EQ(run_example("shop", node.addresses()), (finished{0, "sold; 0 left\n"}));
  EXPECT_EQ(run_example("shop", node.addresses()), (finished{0, "sold out; 0 left\n"}));
  EXPECT_EQ(node.via(0)({"INCR", "stock"}), ":1");
}

TEST(examples, tour) {
  EXPECT_EQ(run_example("tour"), (finished{0, std::string{tour}}));
}

TEST(examples, orders) {
  EXPECT_EQ(run_example("orders"),
            (finished{0, R"({"items":["tea","milk"],"state":"open","tries":0})"
                         "\ntries: 1\ntries: 2\ntries: 3\ntries: 3\ntries: 3\n"}));
}

TEST(examples, actors) {
  const finished each_once{0, "10 of 10 jobs done\n"};
  EXPECT_EQ(run_example("actors"), each_once);
  EXPECT_EQ(run_example("actors", test_cluster{3}.addresses()), each_once);
}

TEST(examples, rate_limiter) {
  const test_cluster cluster{3};
  const auto results = race_example(cluster, 4, "rate_limiter", {"ada"});
  EXPECT_EQ(std::ranges::count(results, finished{0, "allowed\n"}), 5);
  EXPECT_EQ(std::ranges::count(results, finished{1, "refused\n"}), 7);
  EXPECT_EQ(run_example("rate_limiter", {"bob", cluster.address(0)}), (finished{0, "allowed\n"}));
}

TEST(examples, memoised) {
  const auto results = race_example(test_cluster{3}, 2, "memoised");
  EXPECT_EQ(std::ranges::count(results, finished{0, "counting\n664579 primes\n"}), 1);
  EXPECT_EQ(std::ranges::count(results, finished{0, "664579 primes\n"}), 5);
}

TEST(examples, embedded) {
  const test_cluster cluster{3};
  const scratch_directory files;
  const cache views = make_cache(connect(cluster.addresses()), {.namespace_name = "views"});
  views.set("/", 40).get();

  const launch application{
      example("embedded", {files / "data", fresh_address(), cluster.peer_address(0)}),
      files.write("pages", "/\n/about\n")};
  EXPECT_THAT(run(application), testing::FieldsAre(0, "41 /\n1 /about\n", testing::_));
  EXPECT_THAT(run(application), testing::FieldsAre(0, "42 /\n2 /about\n", testing::_));
  EXPECT_EQ(views.latest("/").get(), 42);
  EXPECT_TRUE(eventually([&] { return cluster.status(0)["members"].elements().size() == 4; }));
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
      run({.words = {KEYWARD_SOURCE_DIR "/docs/examples/demo.sh", KEYWARD_BUILD_DIR "/demo"},
           .environment = {"DEMO_HOST=" + private_host()}});
  EXPECT_EQ(demo.status, 0) << demo;
  EXPECT_THAT(demo.out,
              AllOf(HasSubstr(std::string{tour}), HasSubstr("counter: 1500 (expected 1500)"),
                    HasSubstr("killing the node"), HasSubstr("300 orders; left: 100 tea, 0 milk"),
                    HasSubstr("\n1500\n"), EndsWith("{\"state\":\"open\",\"tries\":1}\n")));
}

} // namespace
} // namespace keyward::test
