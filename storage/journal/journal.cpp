#include "storage/journal/journal.hpp"

#include "messages/text/words.hpp"
#include <fmt/core.h>

namespace keyward {
namespace {

/// How long a step that nobody waits for may wait for company.
constexpr std::chrono::milliseconds lazy_delay{5};

/// How long the journal is idle before it gives back the space that a burst of writes took.
constexpr std::chrono::seconds shrink_delay{60};

/// Past this a batch takes no more steps, so that its writers do not wait for all of a backlog.
constexpr std::size_t full_batch_bytes = std::size_t{1} << 20U;

/// A disk that takes this long over one batch counts as failing.
constexpr std::chrono::seconds longest_write{5};

} // namespace

journal::journal(std::filesystem::path path, const file_source& open, std::uint64_t folded,
                 store_listener listener)
    : path_{std::move(path)}, open_{open}, on_failure_{std::move(listener.on_failure)},
      retrier_{listener.on_warning}, released_batch_{folded}, end_{folded} {
  raise_format_or_warn(listener, [this] {
    file_.emplace(open_());
    note_end();
  });
  writer_ = std::thread{[this] { run(); }};
}

journal::~journal() {
  {
    const std::scoped_lock lock{mutex_};
    stop_.request_stop();
  }
  wake_.notify_one();
  writer_.join();
}

void journal::add(partition_id partition, std::uint64_t sequence, const store_step& step) {
  std::unique_lock lock{mutex_};
  if (queued_.back().items.bytes() >= full_batch_bytes)
    queued_.emplace_back();
  item_batch& open = queued_.back().items;
  const std::size_t before = open.bytes();
  open.add(partition, sequence, step);
  queued_bytes_ += open.bytes() - before;
  const bool needs_waking = std::exchange(asleep_, false);
  lock.unlock();
  if (needs_waking)
    wake_.notify_one();
}

void journal::sync(std::function<void()> saved) {
  {
    const std::scoped_lock lock{mutex_};
    queued_.back().waiting.push_back(std::move(saved));
    ++syncs_wanted_;
  }
  wake_.notify_one();
}

void journal::hold(bool held) {
  std::unique_lock lock{mutex_};
  if (std::exchange(held_, held) == held)
    return;
  lock.unlock();
  wake_.notify_one();
}

journal_mark journal::end() const {
  const std::scoped_lock lock{mutex_};
  return end_;
}

void journal::release(journal_mark through) noexcept {
  released_batch_ = through.batch;
  released_bytes_ = through.bytes;
}

std::optional<std::string> journal::failure() const {
  if (retrier_.busy_for() > longest_write)
    return fmt::format("a write to {} has taken more than {} s; check the disk's health",
                       quote(path_.string()), longest_write.count());
  return retrier_.failure();
}

void journal::run() try {
  for (batch next;;) {
    std::unique_lock lock{mutex_};
    wait_for_work(lock);
    // The queue gets the last batch's memory.
    std::swap(next, queued_.front());
    if (queued_.size() > 1)
      queued_.pop_front();
    syncs_wanted_ -= next.waiting.size();
    const bool stopping = stop_.stop_requested();
    lock.unlock();

    const bool is_idle = next.items.empty() && next.waiting.empty();
    if ((!next.items.empty() || (is_idle && last_is_vouched_for_)) && !write(next.items))
      return;
    if (is_idle && stopping)
      return;
    last_is_vouched_for_ = !next.waiting.empty() || stopping;
    for (const auto& saved : next.waiting)
      saved();
    next.waiting.clear();
    if (next.items.bytes() >= full_batch_bytes)
      next = {};
    next.items.clear();
  }
} catch (const std::exception& cause) {
  on_failure_(cause);
}

void journal::wait_for_work(std::unique_lock<std::mutex>& lock) {
  const auto is_due = [this] {
    return stop_.stop_requested() || (!held_ && (syncs_wanted_ > 0 || queued_.size() > 1));
  };
  const auto has_work = [this] {
    return !held_ && (!queued_.front().items.empty() || last_is_vouched_for_);
  };
  // While there is traffic it only dozes, so that `add` has no thread to wake.
  while (!wake_.wait_for(lock, lazy_delay, is_due) && !has_work()) {
    asleep_ = true;
    const bool woken = wake_.wait_for(lock, shrink_delay, [&] { return is_due() || has_work(); });
    asleep_ = false;
    if (woken || !file_)
      continue;
    lock.unlock();
    shrink();
    lock.lock();
  }
}

/// Returns false if it was stopped first.
bool journal::write(const item_batch& items) {
  const std::string packed = items.pack();
  const auto attempt = [&] {
    if (!file_)
      file_.emplace(open_());
    file_->release(released_batch_);
    file_->append(packed);
  };
  if (!retrier_.run(std::cref(attempt), stop_.get_token()))
    return false;
  queued_bytes_ -= items.bytes();
  note_end();
  return true;
}

void journal::shrink() {
  file_->release(released_batch_);
  if (file_->has_spare_room())
    last_is_vouched_for_ = retrier_.run([this] { file_->shrink(); }, stop_.get_token());
}

void journal::note_end() {
  const std::scoped_lock lock{mutex_};
  end_ = {file_->last_batch(), written_bytes_ = file_->bytes_used()};
}

} // namespace keyward
