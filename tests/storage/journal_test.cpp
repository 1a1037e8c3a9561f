#include "storage/journal/journal.hpp"

#include "tests/support/memory_device.hpp"
#include "tests/support/scratch.hpp"
#include "tests/support/steps.hpp"

namespace keyward::test {
namespace {

using testing::ElementsAre;
using testing::ElementsAreArray;

constexpr std::size_t segment_bytes = batch_file::segment_blocks * block_payload_bytes;

class journal_file : public testing::Test {
protected:
  journal_file() { file->append("first"); }

  /// As after a crash. Returns the batches that it replays.
  std::vector<std::string> reopen(std::uint64_t released = 1) {
    std::vector<std::string> replayed;
    file.emplace(std::make_unique<memory_device>(disk), released,
                 [&](std::string_view batch) { replayed.emplace_back(batch); });
    return replayed;
  }

  /// Each is unlike any other in every block.
  std::string next_batch(std::size_t bytes) {
    std::string batch(bytes, '.');
    for (std::size_t at = 0; at < bytes; at += 400)
      batch[at] = static_cast<char>(disk.random());
    return batch;
  }

  void flip_a_bit(std::size_t block) { disk.synced.at(block).bytes[disk.random() % 4096] ^= 4; }

  memory_disk disk;
  std::optional<batch_file> file{std::in_place, std::make_unique<memory_device>(disk), 0};
};

TEST_F(journal_file, replays_batches_of_any_size_in_order) {
  std::vector<std::string> written;
  for (const std::size_t bytes : {std::size_t{0}, std::size_t{1}, block_payload_bytes,
                                  block_payload_bytes + 1, segment_bytes, 3 * segment_bytes + 5})
    file->append(written.emplace_back(next_batch(bytes)));
  EXPECT_TRUE(reopen() == written);
  file->append("later");
  EXPECT_THAT(reopen(written.size() + 1), ElementsAre("later"));
}

TEST_F(journal_file, keeps_every_synced_batch_through_torn_and_reordered_writes_and_reuse) {
  std::vector<std::string> written{"first"};
  std::uint64_t released = 1;
  std::size_t torn = 0;
  for (int round = 0; round < 150; ++round) {
    const std::size_t bytes = disk.random() % (round % 10 == 0 ? 2 * segment_bytes : 200'000);
    const std::string batch = next_batch(bytes);
    const bool fails = disk.random() % 2 == 0;
    // It may be one of the syncs by which the file grows.
    disk.good_syncs = fails ? disk.random() % 5 / 2 : 100;
    try {
      file->append(batch);
      written.push_back(batch);
    } catch (const error&) {
      disk.good_syncs = 100;
      const bool crashes = disk.random() % 3 != 0;
      if (!crashes)
        file->append(batch);
      std::vector<std::string> found = reopen(released);
      torn += found.size() + released == written.size() ? 1U : 0U;
      if (!crashes || found.size() + released > written.size())
        written.push_back(batch);
      found.insert(found.begin(), written.begin(),
                   written.begin() + static_cast<std::ptrdiff_t>(released));
      ASSERT_TRUE(found == written) << "in round " << round;
    }
    if (round % 7 == 0)
      file->release(released += disk.random() % (written.size() - released + 1));
  }
  EXPECT_GT(torn, 10U);
  EXPECT_LT(disk.synced.size(), 12 * batch_file::segment_blocks) << "segments are used again";
}

TEST_F(journal_file, does_not_mix_a_torn_batch_with_the_next_of_its_number) {
  file->append(std::string(2 * block_payload_bytes, 'a'));
  const disk_block second_half = disk.synced[3];
  flip_a_bit(2);
  ASSERT_THAT(reopen(), ElementsAre());
  file->append(std::string(2 * block_payload_bytes, 'b'));
  disk.synced[3] = second_half;
  EXPECT_THAT(reopen(), ElementsAre());
}

TEST_F(journal_file, takes_nothing_in_a_batch_for_a_block) {
  disk_block forged;
  fill_block(forged, {.batch = 3, .batch_bytes = 6}, "forged");
  for (std::size_t padding = block_payload_bytes - 40; padding <= block_payload_bytes; ++padding) {
    const std::string batch = std::string(padding, '.').append(forged.bytes.data(), 4096);
    file->append(batch);
    ASSERT_THAT(reopen(file->last_batch() - 1), ElementsAre(batch));
  }
}

TEST_F(journal_file, reports_damage_to_any_block_but_those_of_the_last_batch) {
  std::vector<std::string> written;
  for (const std::size_t blocks : {1U, 3U, 1U, 2U})
    file->append(written.emplace_back(next_batch(blocks * block_payload_bytes)));
  written.pop_back();
  const std::vector<disk_block> sound = disk.synced;
  for (std::size_t block = 2; block <= 8; ++block) {
    for (const bool zeroed : {false, true}) {
      disk.synced = sound;
      if (zeroed)
        disk.synced[block] = {};
      else
        flip_a_bit(block);
      if (block < 7)
        EXPECT_FAILS(reopen(), errc::storage_failure, "\"journal\" is damaged: batch ") << block;
      else
        EXPECT_THAT(reopen(), ElementsAreArray(written));
    }
  }
}

TEST_F(journal_file, reports_a_bad_header_a_later_format_a_lost_end_and_an_old_copy) {
  file->append(next_batch(segment_bytes));
  const std::vector<disk_block> sound = disk.synced;
  EXPECT_FAILS(reopen(3), errc::storage_failure, "older than the key table");
  disk.synced.resize(1 + batch_file::segment_blocks);
  EXPECT_FAILS(reopen(), errc::storage_failure, "cut short");
  disk.synced = sound;
  disk.synced[0].bytes[30] ^= 1;
  EXPECT_FAILS(reopen(), errc::storage_failure, "checksum");
  disk.synced[0].bytes[24] = '3';
  EXPECT_FAILS(reopen(), errc::storage_failure, "is in format 3");
}

TEST_F(journal_file, on_a_full_disk_takes_no_more_space_and_goes_on_in_what_is_released) {
  disk.capacity = 2 * batch_file::segment_blocks + 100;
  file->append(next_batch(segment_bytes));
  const std::string refused = next_batch(segment_bytes);
  EXPECT_FAILS(file->append(refused), errc::storage_failure, "No space left");
  EXPECT_EQ(disk.synced.size() + disk.unsynced.size(), 1 + 2 * batch_file::segment_blocks);
  EXPECT_EQ(reopen().size(), 1U);
  file->append("small");
  file->release(2);
  file->append(refused);
  EXPECT_TRUE(reopen(2) == (std::vector<std::string>{"small", refused}));
}

TEST_F(journal_file, gives_back_the_space_that_a_burst_took) {
  for (int i = 0; i < 12; ++i)
    file->append(next_batch(segment_bytes));
  EXPECT_FALSE(file->has_spare_room());
  file->append("kept");
  file->release(13);
  for (int i = 0; i < 3 && file->has_spare_room(); ++i) {
    file->shrink();
    file->append("");
    if (i == 0) {
      EXPECT_THAT(reopen(13), ElementsAre("kept", ""));
    }
    file->release(file->last_batch());
  }
  EXPECT_EQ(disk.synced.size(), 1 + 4 * batch_file::segment_blocks);
}

class journal_writer : public journal_file {
protected:
  [[nodiscard]] journal start() {
    return {"journal",
            [this] { return std::move(*file); },
            1,
            {[](const std::exception& cause) { ADD_FAILURE() << cause.what(); },
             [this](const std::string& /*warning*/) { ++warnings; }}};
  }

  std::atomic<int> saved = 0;
  std::atomic<int> warnings = 0;
};

TEST_F(journal_writer, puts_steps_that_queue_up_in_one_batch_and_soon_follows_it_with_another) {
  {
    journal log = start();
    log.hold(true);
    for (std::uint64_t i = 1; i <= 100; ++i) {
      log.add(first_partition, i, commit_through{i});
      log.sync([&] { ++saved; });
    }
    EXPECT_EQ(saved, 0);
    log.hold(false);
    ASSERT_TRUE(eventually([&] { return saved == 100 && log.end().batch == 3; }));
  }
  std::vector<std::uint64_t> sequences;
  item_batch::unpack(reopen().at(0),
                     [&](const journal_item& each) { sequences.push_back(each.sequence); });
  EXPECT_EQ(sequences.size(), 100U);
  EXPECT_TRUE(std::ranges::is_sorted(sequences));
}

TEST_F(journal_writer, acknowledges_a_batch_whose_sync_failed_only_once_it_is_written_again) {
  disk.good_syncs = 0;
  {
    journal log = start();
    log.add(first_partition, 1, put_rows{0, {live("key", next_batch(100'000))}});
    log.sync([&] { saved = 1 + warnings; });
    ASSERT_TRUE(eventually([&] { return saved > 0; }));
    EXPECT_EQ(saved, 3) << "after the failure and the recovery were reported";
  }
  EXPECT_GT(reopen().at(0).size(), 100'000U);
}

} // namespace
} // namespace keyward::test
