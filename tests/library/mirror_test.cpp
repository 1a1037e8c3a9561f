// Mirrors, and the ending of watches.
#include "actors/client/mirror_entries.hpp"
#include "tests/support/any_source.hpp"
#include "tests/support/test_cluster.hpp"

#include <csignal>
#include <random>
#include <thread>

namespace keyward::test {
namespace {

class mirroring : public any_source {};
INSTANTIATE_FOR_EVERY_SOURCE(mirroring);

TEST_P(mirroring, a_cancelled_wait_loses_no_event_and_a_closed_watch_fails_its_waits) {
  const cache jobs = start();
  const watcher changes = jobs.watch().get();
  std::stop_source stop;
  const auto cancelled = changes.next(stop.get_token());
  stop.request_stop();
  EXPECT_FAILS(cancelled.get(), errc::cancelled);
  jobs.set("k", 1).get();
  EXPECT_FAILS(changes.next(stop.get_token()).get(), errc::cancelled);
  EXPECT_EQ(changes.next().get().value, 1);

  const auto waiting = changes.next();
  changes.close();
  EXPECT_FAILS(waiting.get(), errc::closed);
  EXPECT_FAILS(changes.next().get(), errc::closed);
}

TEST_P(mirroring, a_scan_has_the_versions_that_writes_were_told) {
  const cache jobs = start();
  std::map<value, version> written;
  for (int key = 0; key < 20; ++key)
    written[key] = jobs.update(key, "v").get().version;
  std::map<value, version> scanned;
  versioned_page page;
  do {
    page = jobs.scan_with_versions({}, page.cursor).get();
    for (const versioned_entry& each : page.entries)
      scanned[each.key] = each.version;
  } while (!page.cursor.empty());
  EXPECT_EQ(scanned, written);
}

TEST_P(mirroring, follows_entries_into_and_out_of_its_selection) {
  const cache jobs = start();
  jobs.set_many({{"job:1", 1}, {"job:2", -2}, {"other", 3}}).get();
  const mirror open = client(1).mirror({.prefix = "job:", .values = M::gt(0)}).get();
  EXPECT_EQ(open.entries(), (keyed_values{{"job:1", 1}}));
  EXPECT_TRUE(open.is_current());

  const pending<void> change = open.changed();
  jobs.set("job:2", 2, {.ttl = std::chrono::minutes{1}}).get();
  change.get();
  EXPECT_EQ(open("job:2"), 2);
  jobs.set("job:1", -1).get();
  advance(std::chrono::minutes{1});
  EXPECT_TRUE(eventually([&] { return open.size() == 0; }));

  const pending<void> last = open.changed();
  open.close();
  EXPECT_FAILS(last.get(), errc::closed);
  EXPECT_FAILS(open("job:1"), errc::closed);
}

TEST_P(mirroring, fails_past_a_bound_rather_than_leave_an_entry_out) {
  const cache jobs = start();
  jobs.set_many({{1, 1}, {2, 2}}).get();
  EXPECT_FAILS(jobs.mirror({}, {.max_bytes = 300}).get(), errc::too_big, "max_bytes");
  const mirror all = jobs.mirror({}, {.max_entries = 2}).get();
  jobs.set(3, 3).get();
  EXPECT_TRUE(eventually([&] { return !all.is_current(); }));
  EXPECT_FAILS(all.size(), errc::too_big, "max_entries");
}

TEST_P(mirroring, has_the_elements_of_a_collection_that_is_too_large_for_an_event) {
  const cache jobs = start();
  const mirror all = jobs.mirror().get();
  const value large = make_tagged("redis/list", array(400, std::string(1000, 'v')));
  jobs.set("list", large).get();
  EXPECT_TRUE(eventually([&] { return all("list") == large; }));
}

TEST(mirror_entries, keep_the_later_of_what_a_scan_and_a_watch_say) {
  const auto at = [](const char* key, const value& held, std::uint64_t number) {
    return versioned_entry{key, held, {1, number}};
  };
  mirror_entries shown{{}};
  shown.note_event(at("removed", undefined, 5));
  shown.note_event(at("changed", "new", 5));
  for (const char* key : {"removed", "changed", "ahead", "gone"})
    shown.note_scanned(at(key, "scanned", 3));
  shown.end_scan();
  shown.note_event(at("ahead", "old", 1));
  EXPECT_EQ(shown.all(),
            (keyed_values{{"changed", "new"}, {"ahead", "scanned"}, {"gone", "scanned"}}));

  shown.note_gap();
  shown.note_scanned(at("ahead", "scanned", 3));
  shown.note_event(at("changed", "newer", 7));
  EXPECT_EQ(shown.size(), 3U);
  shown.end_scan();
  EXPECT_EQ(shown.all(), (keyed_values{{"changed", "newer"}, {"ahead", "scanned"}}));
}

TEST(mirror_entries, that_a_second_scan_replaces_do_not_count_against_the_bound) {
  mirror_entries shown{{.max_entries = 2}};
  for (int first = 0; first < 6; first += 2) {
    shown.note_gap();
    shown.note_scanned({first, 1, {}});
    shown.note_scanned({first + 1, 1, {}});
    shown.end_scan();
  }
  EXPECT_EQ(shown.all(), (keyed_values{{4, 1}, {5, 1}}));
}

TEST(mirror, never_goes_back_and_catches_up_though_its_node_is_killed_under_load) {
  test_cluster cluster{3};
  const cache writer = make_cache(connect({cluster.address(1)}));
  constexpr unsigned keys = 40;
  std::atomic<int> writes = 0;
  std::jthread writing{[&](const std::stop_token& stop) {
    for (std::mt19937 random{1}; !stop.stop_requested(); ++writes) {
      const unsigned key = static_cast<unsigned>(random()) % keys;
      writer.update(key, random() % 4 == 0 ? value() : value(writes.load())).get();
    }
  }};
  ASSERT_TRUE(eventually([&] { return writes > 100; }));
  const mirror all = make_cache(connect(cluster.addresses())).mirror().get();
  keyed_values highest;
  const auto follow_more_writes = [&] {
    return eventually([&, until = writes + 300] {
      for (const auto& [key, held] : all.entries())
        EXPECT_LE(std::exchange(highest[key], held), held);
      return writes > until;
    });
  };
  EXPECT_TRUE(follow_more_writes());
  cluster.stop(0, SIGKILL);
  EXPECT_TRUE(follow_more_writes());
  writing = {};
  const keyed_values stored = writer.get_many(std::views::iota(0U, keys)).get();
  EXPECT_TRUE(eventually([&] { return all.is_current() && all.entries() == stored; }));
}

} // namespace
} // namespace keyward::test
