#pragma once

#include "messages/protocol/ids.hpp"
#include "storage/lmdb/environment.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

namespace keyward {

/// Makes steps durable, with group commit: its thread appends whatever has queued up, from all
/// partitions, as one batch in one synced transaction. Appending is many times quicker in LMDB
/// than writing scattered keys, which is why writes are acknowledged here and not in the key table.
class journal {
public:
  struct item {
    partition_id partition{};
    /// Counts the partition's steps, so that recovery can skip those that were folded.
    std::uint64_t sequence = 0;
    std::string step;
  };

  /// Passes every stored item to `replay`, in order, and starts the writer. `on_failure` is called
  /// on the writer's thread, after which nothing more is written or reported saved.
  journal(const std::filesystem::path& file, const std::function<void(const item&)>& replay,
          std::function<void(const std::exception&)> on_failure);

  /// Writes what is still queued.
  ~journal();

  journal(const journal&) = delete;
  journal& operator=(const journal&) = delete;

  /// Queues `next`. If nobody asks for a sync, it is written within a few milliseconds.
  void add(item next);

  /// Calls `saved`, on the writer's thread, once every item added so far is on disk.
  void sync(std::function<void()> saved);

  /// Stops or resumes writing, and with it all acknowledgements.
  void hold(bool held);

  /// The number of the last batch on disk.
  [[nodiscard]] std::uint64_t last_batch() const noexcept { return last_batch_; }

  /// Allows the batches up to `batch` to be deleted.
  void release(std::uint64_t batch) noexcept { released_ = batch; }

  [[nodiscard]] std::size_t queued_bytes() const noexcept { return queued_bytes_; }

private:
  void run();
  void write(const std::vector<item>& items);

  lmdb::environment file_;
  lmdb::database batches_;
  std::function<void(const std::exception&)> on_failure_;

  std::uint64_t first_batch_ = 1;
  std::atomic<std::uint64_t> last_batch_ = 0;
  std::atomic<std::uint64_t> released_ = 0;
  std::atomic<std::size_t> queued_bytes_ = 0;

  std::mutex mutex_;
  std::condition_variable wake_;
  std::vector<item> queued_;
  std::vector<std::function<void()>> waiting_;
  bool held_ = false;
  bool stopping_ = false;
  std::thread writer_;
};

} // namespace keyward
