#include "storage/lmdb/lmdb_store.hpp"

#include "messages/codec/codec.hpp"
#include "storage/lmdb/environment.hpp"
#include "storage/lmdb/key_table.hpp"
#include "storage/lmdb/row_index.hpp"
#include "storage/store/disk_format.hpp"
#include "storage/store/usage_meter.hpp"
#include "tests/support/scratch.hpp"
#include "tests/support/steps.hpp"

#include <random>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;
namespace fs = std::filesystem;

void unexpected_failure(const std::exception& cause) {
  ADD_FAILURE() << cause.what();
}

class lmdb_store : public testing::Test {
protected:
  enum class folding : bool { never, often };

  std::unique_ptr<store> open(folding how) {
    return open_lmdb_store({journal_file,
                            table_file,
                            2,
                            {unexpected_failure},
                            1 << 20,
                            how == folding::often ? 2ms : 1h});
  }

  /// Leaves `key` in the key table and nowhere else.
  void write_through_to_table(const std::string& key, const std::string& content) {
    {
      const auto it = open(folding::often);
      commit(*it, {live(key, content)});
      ASSERT_TRUE(
          eventually([&] { return read_file(table_file).find(content) != std::string::npos; }));
    }
    fs::remove(journal_file);
  }

  scratch_directory files;
  std::string journal_file = files / "journal";
  std::string table_file = files / "table.mdb";
};

TEST_F(lmdb_store, lists_a_key_that_is_deleted_again_and_again_only_once) {
  for (int second = 1; second <= 3; ++second) {
    const auto it = open(folding::often);
    const std::string folded = "folded " + std::to_string(second);
    commit(*it, {marker(entry_kind::tombstone, "a", second), live("b", folded)});
    ASSERT_TRUE(
        eventually([&] { return read_file(table_file).find(folded) != std::string::npos; }));
  }
  EXPECT_EQ(open(folding::never)->tombstones(first_partition, at_second(9), 9).size(), 1U);
}

TEST_F(lmdb_store, counts_its_tombstones_and_receipts_again_after_a_restart) {
  {
    const auto it = open(folding::often);
    commit(*it, {marker(entry_kind::tombstone, "a", 1), marker(entry_kind::receipt, "rr", 1)});
  }
  write_through_to_table("b", "folded");
  EXPECT_EQ(open(folding::never)->transients(), (transient_usage{65, 66}));
}

TEST_F(lmdb_store, a_recheck_does_not_count_tombstones_that_are_discarded_beside_it) {
  const auto it = open(folding::often);
  // These come after the tombstones, and keep the recheck going once it has counted those.
  for (int i = 0; i < 40; ++i)
    commit(*it, {live("z" + std::to_string(i), std::string(1 << 19, 'x'))});
  for (int round = 1; round <= 10; ++round) {
    const std::string key = "folded tombstone " + std::to_string(round * 1000);
    commit(*it, {marker(entry_kind::tombstone, key, round * 10)});
    ASSERT_TRUE(eventually([&] { return read_file(table_file).find(key) != std::string::npos; }));
    it->discard(first_partition, {at_second(round * 10 + 1), {}});
    it->recheck(first_partition);
    ASSERT_TRUE(eventually([&] { return !it->find(first_partition, key); }));
    ASSERT_EQ(it->usage().tombstones, 0U);
  }
}

TEST_F(lmdb_store, recovers_votes_rows_and_tail_whether_or_not_they_were_folded) {
  for (std::uint64_t round = 1; round <= 6; ++round) {
    {
      const auto it = open(round % 2 == 0 ? folding::often : folding::never);
      it->apply(first_partition, save_vote{round, member_id{7}});
      for (int i = 0; i < 50; ++i) {
        commit(*it, {live(std::to_string(i), std::to_string(round))});
        sync(*it);
      }
      it->apply(first_partition, save_changes{50 * round, {change_of({live("0", "pending")})}});
    }
    const auto it = open(folding::never);
    const partition_state state = it->state(first_partition);
    EXPECT_EQ(state.epoch, round);
    EXPECT_EQ(state.voted_for, member_id{7});
    EXPECT_EQ(state.committed.index, 50 * round);
    EXPECT_EQ(state.tail.size(), 1U);
    EXPECT_EQ(content_of(*it, "0"), std::to_string(round));
    EXPECT_EQ(it->usage().entries, 50U);
  }
}

TEST_F(lmdb_store, agrees_with_a_store_in_memory_across_folds_that_are_cut_short) {
  constexpr std::size_t partitions = 16;
  const auto model = make_memory_store(partitions);
  std::mt19937 random{7};
  for (int round = 0; round < 8; ++round) {
    const auto it = open_lmdb_store(
        {journal_file, table_file, partitions, {unexpected_failure}, 256 << 10, 1h});
    for (int i = 0; i < 6000; ++i) {
      const std::string key = make_entry_key({}, std::to_string(random() % 9000)).stored;
      const auto partition = static_cast<partition_id>(hash_of(key) % partitions);
      ASSERT_EQ(it->find(partition, key), model->find(partition, key));
      row next = live(key, std::string(1 + random() % (i % 50 == 0 ? 20'000 : 50), 'x'));
      const auto choice = random() % 10;
      if (choice == 0)
        continue;
      if (choice == 1)
        next.entry.reset();
      if (choice == 2)
        next.entry->lifespan = lifespan{at_second(i)};
      commit(*it, {next}, partition);
      commit(*model, {next}, partition);
    }
    ASSERT_EQ(it->usage(), model->usage());
    for (std::size_t i = 0; i < partitions; ++i) {
      const auto partition = static_cast<partition_id>(i);
      ASSERT_TRUE(it->scan(partition, {}, 1 << 30) == model->scan(partition, {}, 1 << 30));
      ASSERT_EQ(it->expired(partition, at_second(3000), 9000).size(),
                model->expired(partition, at_second(3000), 9000).size());
    }
  }
  EXPECT_THAT(verify_lmdb_files({journal_file, table_file, partitions, {}}).faults,
              testing::IsEmpty());
}

TEST_F(lmdb_store, a_fold_that_is_tried_again_after_its_commit_hides_no_row) {
  constexpr partition_id partition{};
  const std::uint32_t tag = tag_of(hash_of("key"));
  key_table table{table_file, 1};
  table.set_index(partition, table.make_index(partition).value());
  block_pool memory;
  row_overlay rows;
  const std::string encoded = to_bytes(live("key", "content").entry.value());
  rows.put({"key", from_bytes<entry_view>(encoded), encoded}, tag, memory);
  std::vector<key_table::checkpoint> checkpoints{{.header = {}, .rows = &rows}};
  for (int attempt = 0; attempt < 2; ++attempt)
    table.fold(checkpoints, 1, {});
  table.refresh(partition, checkpoints[0].changes);

  const lmdb::fault_scope reading = table.scope();
  row_index::buffer scratch;
  EXPECT_EQ(table.find(partition, "key", tag, scratch).entry.value().content, "content");
}

TEST(row_index, gives_nothing_but_the_very_row_that_was_noted) {
  constexpr std::uint32_t tag = 7;
  row_index index;
  row_index::buffer scratch;
  std::string page = seal("key", "new");
  EXPECT_FALSE(index.find(tag, "key", scratch).may_have_row);
  index.add(tag);
  index.set_place(tag, row_index::place{page});
  EXPECT_EQ(index.find(tag, "key", scratch).payload, "new");
  EXPECT_FALSE(index.find(tag, "other", scratch).payload);
  for (const std::string& reused :
       {seal("key", "old"), seal("other", "new"), "old" + page.substr(3)}) {
    reused.copy(page.data(), page.size());
    EXPECT_THAT(index.find(tag, "key", scratch), testing::FieldsAre(true, std::nullopt));
  }
  seal("key", "new").copy(page.data(), page.size());
  index.forget_place(tag);
  EXPECT_THAT(index.find(tag, "key", scratch), testing::FieldsAre(true, std::nullopt));
}

TEST(row_index, takes_no_key_for_absent_while_another_with_its_tag_is_removed) {
  constexpr std::uint32_t tag = 7;
  row_index::buffer scratch;
  const std::string page = seal("removed", "row");
  for (const int rows : {2, 14, 40}) {
    row_index index;
    for (int i = 0; i < rows; ++i)
      index.add(tag);
    index.set_place(tag, row_index::place{page});
    for (int i = 1; i < rows; ++i)
      index.remove(tag);
    EXPECT_THAT(index.find(tag, "removed", scratch), testing::FieldsAre(true, std::nullopt));
  }
}

TEST(flat_table, agrees_with_a_map_as_it_grows_and_shrinks) {
  struct slot {
    std::uint32_t tag = 0;
    std::uint64_t number = 0;
  };
  flat_table<slot> table;
  std::set<std::uint64_t> model;
  std::mt19937 random{3};
  for (const unsigned percent_added : {90U, 50U, 1U}) {
    for (int step = 0; step < 40'000; ++step) {
      const std::uint64_t number = random() % 8000;
      // Four numbers share each tag.
      const std::uint32_t tag = tag_of(hash_of(std::to_string(number / 4)));
      slot* found = table.find(tag, [&](const slot& each) { return each.number == number; });
      ASSERT_EQ(found != nullptr, model.contains(number));
      const bool adds = random() % 100 < percent_added;
      if (adds && model.insert(number).second)
        table.insert({tag, number});
      else if (!adds && model.erase(number) > 0)
        table.erase(*found);
    }
    ASSERT_EQ(table.size(), model.size());
  }
  EXPECT_LE(table.footprint(), 4096 * sizeof(slot));
}

TEST_F(lmdb_store, discards_a_tombstone_that_has_served_before_its_fold) {
  const auto it = open(folding::often);
  it->discard(first_partition, {at_second(10), {}});
  commit(*it, {marker(entry_kind::tombstone, "has served", 5), live("marks the fold", "x")});
  ASSERT_TRUE(
      eventually([&] { return read_file(table_file).find("marks the") != std::string::npos; }));
  EXPECT_TRUE(eventually([&] { return it->usage() == store_usage{1, 0, 64 + 15}; }));
}

TEST_F(lmdb_store, what_is_synced_is_in_the_files_without_a_clean_close) {
  const auto running = open(folding::never);
  commit(*running, {live("a", "safe")});
  sync(*running);
  fs::copy_file(std::exchange(journal_file, files / "journal.copy"), files / "journal.copy");
  fs::copy_file(std::exchange(table_file, files / "table.copy"), files / "table.copy");
  EXPECT_EQ(content_of(*open(folding::never), "a"), "safe");
}

TEST_F(lmdb_store, the_journal_does_not_grow_with_what_has_been_folded) {
  const auto it = open(folding::often);
  for (int i = 0; i < 600; ++i) {
    commit(*it, {live("a", std::string(100'000, 'x'))});
    sync(*it);
  }
  EXPECT_LT(fs::file_size(journal_file), 20'000'000U) << "60 MB were written";
}

// If this fails, existing data directories cannot be read.
TEST_F(lmdb_store, the_stored_bytes_are_pinned) {
  commit(*open(folding::never), {live("key", "sv")}, partition_id{1});
  const std::string stored = read_file(journal_file);
  EXPECT_EQ(stored.size(), 257U * 4096);
  EXPECT_THAT(stored, testing::StartsWith("keyward journal, format 2\n\0\0\0\0\0\0\0\1"s));
  // The steps come after the two empty batches that a journal starts with, in one batch or two.
  const std::string block = stored.substr(std::size_t{3} * 4096, 4096);
  EXPECT_EQ(block.substr(8, 8), "\3\0\0\0\0\0\0\0"s);
  EXPECT_THAT(block.substr(40),
              testing::StartsWith("\1\1\0\0\0\x17"
                                  "\1\0\1\1\1\3key\1\0\1\1\x80\x89\x7a\2sv\0\0\1\0"s));
  EXPECT_THAT(stored, testing::HasSubstr("\1\2\0\0\0\2\2\1"s));
  EXPECT_EQ(reader{seal("key", "").substr(0, 8)}.fixed(), 3631226311945554131U);
}

TEST_F(lmdb_store, a_damaged_row_is_reported_and_never_served) {
  write_through_to_table("a", "precious content");
  corrupt(table_file, "precious content");
  EXPECT_FAILS(open(folding::never)->find(first_partition, "a"), errc::storage_failure,
               "table.mdb\" is damaged: a checksum does not match");
}

TEST_F(lmdb_store, a_row_whose_key_is_damaged_does_not_pass_for_an_absent_one) {
  write_through_to_table("precious key", "content");
  corrupt(table_file, "precious key");
  EXPECT_FAILS(open(folding::never)->find(first_partition, "precious key"), errc::storage_failure,
               "checksum");
}

TEST_F(lmdb_store, a_row_whose_partition_is_damaged_does_not_pass_for_an_end_of_it) {
  const std::string large(5000, 'v');
  const std::vector<row> rows{live("first", large), live("middle", large), live("the last", large)};
  for (const row& victim : rows) {
    for (const char prefix : {'\0', '\3'}) {
      fs::remove(table_file);
      {
        const auto it = open(folding::often);
        commit(*it, rows, partition_id{1});
        ASSERT_TRUE(eventually(
            [&] { return read_file(table_file).find("the last") != std::string::npos; }));
      }
      fs::remove(journal_file);
      std::string bytes = read_file(table_file);
      bytes.at(bytes.find("\0\1"s + victim.key) + 1) = prefix;
      files.write("table.mdb", bytes);
      EXPECT_FAILS(open(folding::never)->scan(partition_id{1}, {}, 1 << 20), errc::storage_failure)
          << victim.key << int{prefix};
      fs::remove(journal_file);
    }
  }
}

TEST_F(lmdb_store, damage_is_found_with_no_read_and_is_gone_once_the_row_is_replaced) {
  write_through_to_table("a", "precious content");
  corrupt(table_file, "precious content");
  const auto it = open(folding::often);
  EXPECT_TRUE(eventually([&] { return it->is_damaged(first_partition); }));
  EXPECT_FALSE(it->is_damaged(partition_id{1}));
  EXPECT_FAILS(it->scan(first_partition, {}, 1000), errc::storage_failure);
  EXPECT_EQ(it->salvage(first_partition, {}, 1000), (std::vector<row>{{"a", std::nullopt}}));
  EXPECT_FAILS(it->recheck(first_partition), errc::storage_failure);

  commit(*it, {live("a", "new")});
  EXPECT_TRUE(eventually([&] { return !it->is_damaged(first_partition); }));
  EXPECT_EQ(it->usage().entries, 1U);
}

TEST_F(lmdb_store, a_page_of_zeros_fails_only_its_own_keys) {
  std::vector<row> rows;
  for (int i = 100; i < 200; ++i)
    rows.push_back(
        live(std::to_string(i), "content of " + std::to_string(i) + std::string(500, '.')));
  {
    const auto it = open(folding::often);
    commit(*it, rows);
    ASSERT_TRUE(
        eventually([&] { return read_file(table_file).find("of 199") != std::string::npos; }));
  }
  fs::remove(journal_file);
  std::string bytes = read_file(table_file);
  bytes.replace(bytes.find("of 150") / 4096 * 4096, 4096, 4096, '\0');
  files.write("table.mdb", bytes);

  const auto it = open(folding::never);
  EXPECT_TRUE(eventually([&] { return it->is_damaged(first_partition); }));
  EXPECT_FAILS(it->find(first_partition, "150"), errc::storage_failure, "damaged");
  EXPECT_EQ(it->find(first_partition, "100"), rows[0].entry);
}

TEST_F(lmdb_store, a_table_that_has_lost_a_database_is_not_taken_for_an_empty_one) {
  write_through_to_table("a", "precious content");
  corrupt(table_file, "rows");
  EXPECT_FAILS(open(folding::never), errc::storage_failure, "table.mdb\" is damaged");
}

TEST_F(lmdb_store, a_damaged_journal_is_reported) {
  commit(*open(folding::never), {live("a", "precious content")});
  corrupt(journal_file, "precious content");
  EXPECT_FAILS(open(folding::never), errc::storage_failure, "journal\" is damaged");
}

TEST_F(lmdb_store, a_truncated_file_is_reported) {
  write_through_to_table("a", "precious content");
  fs::resize_file(table_file, 3 * 4096);
  EXPECT_FAILS(open(folding::never), errc::storage_failure, "cut short");
}

TEST_F(lmdb_store, a_file_that_ends_in_pages_that_were_never_written_is_not_taken_for_truncated) {
  std::mt19937 random{1};
  int shortened = 0;
  for (int run = 0; run < 60; ++run) {
    fs::remove(table_file);
    for (int round = 0; round < 5; ++round) {
      lmdb::environment file{table_file, {"rows"}};
      const lmdb::database rows = file["rows"];
      lmdb::transaction writing{file, lmdb::mode::write};
      const auto first = 10'000 + random() % 2000;
      const auto count = random() % 2000;
      for (auto i = first; i < first + count; ++i)
        writing.put(rows, std::to_string(i), std::string(200, 'x'));
      for (auto i = first + random() % 2000; i < 14'000; ++i)
        writing.erase(rows, std::to_string(i));
      writing.commit();
    }
    ASSERT_NO_THROW(lmdb::environment(table_file, {"rows"})) << "run " << run;

    // As if the process had ended right after the commit.
    const std::string bytes = read_file(table_file);
    const std::size_t written = (bytes.find_last_not_of('\0') / 4096 + 1) * 4096;
    shortened += written < bytes.size() ? 1 : 0;
    fs::resize_file(table_file, written);
    ASSERT_NO_THROW(lmdb::environment(table_file, {"rows"})) << "run " << run;
  }
  EXPECT_GT(shortened, 0);
}

TEST_F(lmdb_store, a_later_format_is_refused) {
  {
    lmdb::environment file{table_file, {}};
    const lmdb::database meta = file["meta"];
    lmdb::transaction writing{file, lmdb::mode::write};
    EXPECT_EQ(writing.get(meta, "format"), "2");
    writing.put(meta, "format", "3");
    writing.commit();
  }
  EXPECT_FAILS(open(folding::never), errc::storage_failure,
               "is in format 3, and this program reads formats 1 to 2");
}

} // namespace
} // namespace keyward::test
