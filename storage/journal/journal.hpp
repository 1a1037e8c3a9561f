#pragma once

#include "storage/journal/batch_file.hpp"
#include "storage/journal/journal_items.hpp"
#include "storage/store/store.hpp"
#include "storage/store/write_retrier.hpp"

#include <deque>
#include <thread>

namespace keyward {

/// How far a journal has got.
struct journal_mark {
  std::uint64_t batch = 0;
  /// What it has put on disk since it was opened, with what it replayed.
  std::uint64_t bytes = 0;
};

/// Makes steps durable, with group commit: its thread appends whatever has queued up, from all
/// partitions, as one batch under one sync. That is many times quicker than writing scattered keys,
/// which is why writes are acknowledged here and not in the key table.
class journal {
public:
  /// Gives the file that batches go to. While it throws, it is called again for each attempt.
  using file_source = std::function<batch_file()>;

  /// Starts the writer. The key table covers the batches up to `folded`.
  journal(std::filesystem::path path, const file_source& open, std::uint64_t folded,
          store_listener listener);

  /// Writes what is still queued, if the disk takes it.
  ~journal();

  journal(const journal&) = delete;
  journal& operator=(const journal&) = delete;

  /// Queues a step. If nobody asks for a sync, it is written within a few milliseconds.
  void add(partition_id partition, std::uint64_t sequence, const store_step& step);

  /// Calls `saved`, on the writer's thread, once every step added so far is on disk.
  void sync(std::function<void()> saved);

  /// Stops or resumes writing, and with it all acknowledgements.
  void hold(bool held);

  /// The last batch on disk.
  [[nodiscard]] journal_mark end() const;

  /// Lets the batches up to `through` be overwritten.
  void release(journal_mark through) noexcept;

  [[nodiscard]] std::size_t queued_bytes() const noexcept { return queued_bytes_; }
  [[nodiscard]] std::uint64_t unreleased_bytes() const noexcept {
    const std::uint64_t released = released_bytes_;
    return written_bytes_ - released;
  }

  /// Why nothing is being saved, if the disk fails or hangs.
  [[nodiscard]] std::optional<std::string> failure() const;

private:
  struct batch {
    item_batch items;
    std::vector<std::function<void()>> waiting;
  };

  void run();
  void wait_for_work(std::unique_lock<std::mutex>& lock);
  [[nodiscard]] bool write(const item_batch& items);
  void shrink();
  void note_end();

  std::filesystem::path path_;
  file_source open_;
  std::optional<batch_file> file_;
  std::function<void(const std::exception&)> on_failure_;
  write_retrier retrier_;
  /// Somebody was told that the last batch is on disk. Damage to it would pass for a torn write,
  /// so another follows soon, if only an empty one.
  bool last_is_vouched_for_ = false;

  std::atomic<std::uint64_t> released_batch_;
  std::atomic<std::uint64_t> released_bytes_ = 0;
  std::atomic<std::uint64_t> written_bytes_ = 0;
  std::atomic<std::size_t> queued_bytes_ = 0;

  mutable std::mutex mutex_;
  std::condition_variable wake_;
  journal_mark end_;
  /// Never empty: the last takes new steps.
  std::deque<batch> queued_{1};
  std::size_t syncs_wanted_ = 0;
  bool held_ = false;
  bool asleep_ = false;
  std::stop_source stop_;
  std::thread writer_;
};

} // namespace keyward
