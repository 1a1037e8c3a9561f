#include "storage/lmdb/journal.hpp"

#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "storage/store/boost_archive.hpp"
#include "storage/store/disk_format.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// How long an item that nobody waits for may wait for company.
constexpr std::chrono::milliseconds lazy_delay{5};

/// Bounds what deleting old batches adds to the commit that writers are waiting for.
constexpr std::uint64_t max_deletes_per_commit = 64;

/// A disk that takes this long over one batch counts as failing.
constexpr std::chrono::seconds longest_write{5};

std::unique_ptr<lmdb::environment> open_file(const std::filesystem::path& file, lmdb::mode how) {
  return std::make_unique<lmdb::environment>(file, std::initializer_list<const char*>{"batches"},
                                             how);
}

std::string batch_key(std::uint64_t number) {
  writer key;
  key.fixed(number);
  return key.take();
}

std::string pack(const std::vector<journal::item>& items) {
  return write_archive([&](auto& archive) {
    archive << std::uint64_t{items.size()};
    for (const journal::item& each : items)
      archive << static_cast<std::uint16_t>(each.partition) << each.sequence << each.step;
  });
}

void unpack(std::string_view batch, const std::function<void(const journal::item&)>& visit) {
  read_archive(batch, [&](auto& archive) {
    std::uint64_t count = 0;
    archive >> count;
    for (journal::item each; count > 0; --count) {
      std::uint16_t partition = 0;
      archive >> partition >> each.sequence >> each.step;
      each.partition = partition_id{partition};
      visit(each);
    }
  });
}

/// Returns the numbers of the first batch and the last.
std::pair<std::uint64_t, std::uint64_t> replay_batches(const lmdb::environment& in,
                                                       std::uint64_t folded,
                                                       const journal::item_visitor& replay) {
  std::optional<std::uint64_t> first;
  std::uint64_t last = folded;
  const lmdb::transaction reading{in, lmdb::mode::read};
  reading.scan(in["batches"], {}, [&](std::string_view key, std::string_view sealed) {
    const std::uint64_t number = key.size() == sizeof number ? reader{key}.fixed() : 0;
    if (number == 0 || (first && number != last + 1))
      throw damage{in.file(), "a batch is missing"};
    if (number > folded)
      unpack(unseal(in.file(), key, sealed), replay);
    first = first.value_or(number);
    last = number;
    return true;
  });
  if (last < folded)
    throw damage{in.file(), "it is older than the key table beside it"};
  return {first.value_or(last + 1), last};
}

} // namespace

journal::journal(std::filesystem::path file, std::uint64_t folded, const item_visitor& replay,
                 store_listener listener)
    : path_{std::move(file)}, file_{open_file(path_, lmdb::mode::write)},
      on_failure_{std::move(listener.on_failure)}, retrier_{std::move(listener.on_warning)},
      released_{folded} {
  std::tie(first_batch_, last_batch_) = replay_batches(*file_, folded, replay);
  writer_ = std::thread{[this] { run(); }};
}

void journal::read(const std::filesystem::path& file, std::uint64_t folded,
                   const item_visitor& replay) {
  replay_batches(*open_file(file, lmdb::mode::read), folded, replay);
}

journal::~journal() {
  {
    const std::scoped_lock lock{mutex_};
    stop_.request_stop();
  }
  wake_.notify_one();
  writer_.join();
}

// As after any write that fails, the next one opens the file again.
void journal::raise_format() {
  auto file = std::move(file_);
  file->raise_format();
  file_ = std::move(file);
}

void journal::add(item next) {
  queued_bytes_ += next.step.size();
  std::unique_lock lock{mutex_};
  queued_.push_back(std::move(next));
  const bool needs_waking = std::exchange(asleep_, false);
  lock.unlock();
  if (needs_waking)
    wake_.notify_one();
}

void journal::sync(std::function<void()> saved) {
  {
    const std::scoped_lock lock{mutex_};
    waiting_.push_back(std::move(saved));
  }
  wake_.notify_one();
}

void journal::hold(bool held) {
  {
    const std::scoped_lock lock{mutex_};
    held_ = held;
  }
  wake_.notify_one();
}

std::optional<std::string> journal::failure() const {
  if (retrier_.busy_for() > longest_write)
    return fmt::format("a write to {} has taken more than {} s; check the disk's health",
                       quote(path_.string()), longest_write.count());
  return retrier_.failure();
}

void journal::run() try {
  const std::stop_token stop = stop_.get_token();
  for (bool last = false; !last;) {
    std::unique_lock lock{mutex_};
    // While there is traffic it only dozes, so that `add` has no thread to wake.
    const auto is_due = [&] { return stop.stop_requested() || (!held_ && !waiting_.empty()); };
    while (!wake_.wait_for(lock, lazy_delay, is_due) && (held_ || queued_.empty())) {
      asleep_ = true;
      wake_.wait(lock, [&] { return is_due() || (!held_ && !queued_.empty()); });
      asleep_ = false;
    }
    const auto items = std::exchange(queued_, {});
    const auto waiting = std::exchange(waiting_, {});
    last = stop.stop_requested();
    lock.unlock();

    if (!items.empty() && !retrier_.run([&] { write(items); }, stop))
      return;
    for (const auto& saved : waiting)
      saved();
  }
} catch (const std::exception& cause) {
  on_failure_(cause);
}

void journal::write(const std::vector<item>& items) {
  const bool is_retry = !file_;
  auto file = is_retry ? open_file(path_, lmdb::mode::write) : std::move(file_);
  const lmdb::database batches = (*file)["batches"];
  const std::uint64_t keep_from =
      std::clamp(released_ + 1, first_batch_, first_batch_ + max_deletes_per_commit);
  const std::string key = batch_key(last_batch_ + 1);

  lmdb::transaction writing{*file, lmdb::mode::write};
  for (std::uint64_t old = first_batch_; old < keep_from; ++old)
    writing.erase(batches, batch_key(old));
  // A commit that was reported as failed may have reached the disk.
  if (is_retry)
    writing.erase(batches, key);
  writing.append(batches, key, seal(key, pack(items)));
  writing.commit();

  file_ = std::move(file);
  first_batch_ = keep_from;
  ++last_batch_;
  for (const item& each : items)
    queued_bytes_ -= each.step.size();
}

} // namespace keyward
