#include "actors/shared/evictor.hpp"

#include "messages/stored/entry_key.hpp"
#include "messages/values/encoding.hpp"
#include "tests/support/steps.hpp"

#include <gmock/gmock.h>

namespace keyward::test {
namespace {

TEST(evictor, a_victim_that_is_spared_keeps_its_place_by_deadline) {
  const namespace_rules rules{{.namespaces = {{"jobs", {.max_entries = 1, .eviction = "ttl"}}}}};
  const auto disk = make_memory_store(1);
  evictor it{rules, *disk, 1, 1};
  const std::string soon = make_entry_key("jobs", encode("soon")).stored;
  const std::string late = make_entry_key("jobs", encode("late")).stored;
  commit(*disk, {live(soon, "x"), live(late, "x")});

  std::vector<row_note> rows;
  rows.push_back({compact_key{soon}, 100, at_second(10)});
  rows.push_back({compact_key{late}, 100, at_second(20)});
  it.update(rows, 0, false);
  EXPECT_THAT(it.take_orders(0, false).victims, testing::ElementsAre(soon));
  it.spare(soon, at_second(10));
  it.update({}, 0, false);
  EXPECT_THAT(it.take_orders(0, false).victims, testing::ElementsAre(soon));
}

} // namespace
} // namespace keyward::test
