#pragma once

#include "messages/codec/ids.hpp"
#include "storage/lmdb/environment.hpp"
#include "storage/lmdb/write_retrier.hpp"
#include "storage/store/store.hpp"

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

    /// False if it is among the first `applied` steps. Throws `damage` if some are missing.
    [[nodiscard]] bool is_next_after(std::uint64_t applied,
                                     const std::filesystem::path& table) const {
      if (sequence > applied + 1)
        throw damage{table, "it is older than the journal beside it"};
      return sequence == applied + 1;
    }
  };

  using item_visitor = std::function<void(const item&)>;

  /// Passes the items in the batches after `folded` to `replay`, in order, and starts the writer.
  journal(std::filesystem::path file, std::uint64_t folded, const item_visitor& replay,
          store_listener listener);

  /// Only replays, and changes nothing.
  static void read(const std::filesystem::path& file, std::uint64_t folded,
                   const item_visitor& replay);

  /// Writes what is still queued, if the disk takes it.
  ~journal();

  journal(const journal&) = delete;
  journal& operator=(const journal&) = delete;

  /// Only before the first `add`, while the writer has no use for the file.
  void raise_format();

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

  /// Why nothing is being saved, if the disk fails or hangs.
  [[nodiscard]] std::optional<std::string> failure() const;

private:
  void run();
  void write(const std::vector<item>& items);

  std::filesystem::path path_;
  /// Closed after a failure, because LMDB refuses all work once it has failed to write a root page.
  std::unique_ptr<lmdb::environment> file_;
  std::function<void(const std::exception&)> on_failure_;
  write_retrier retrier_;

  std::uint64_t first_batch_ = 1;
  std::atomic<std::uint64_t> last_batch_ = 0;
  std::atomic<std::uint64_t> released_ = 0;
  std::atomic<std::size_t> queued_bytes_ = 0;

  std::mutex mutex_;
  std::condition_variable wake_;
  std::vector<item> queued_;
  std::vector<std::function<void()>> waiting_;
  bool held_ = false;
  bool asleep_ = false;
  std::stop_source stop_;
  std::thread writer_;
};

} // namespace keyward
