#include "storage/lmdb/journal.hpp"

#include "messages/protocol/codec.hpp"
#include "storage/boost_archive.hpp"
#include "storage/disk_format.hpp"

namespace keyward {
namespace {

/// How long an item that nobody waits for may wait for company.
constexpr std::chrono::milliseconds lazy_delay{5};

/// Bounds what deleting old batches adds to the commit that writers are waiting for.
constexpr std::uint64_t max_deletes_per_commit = 64;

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

} // namespace

journal::journal(const std::filesystem::path& file, const std::function<void(const item&)>& replay,
                 std::function<void(const std::exception&)> on_failure)
    : file_{file}, batches_{file_.open("batches")}, on_failure_{std::move(on_failure)} {
  const lmdb::transaction reading{file_, lmdb::transaction::mode::read};
  reading.scan(batches_, {}, [&](std::string_view key, std::string_view sealed) {
    unpack(unseal(file, key, sealed), replay);
    const std::uint64_t number = reader{key}.fixed();
    if (last_batch_.exchange(number) == 0)
      first_batch_ = number;
    return true;
  });
  writer_ = std::thread{[this] { run(); }};
}

journal::~journal() {
  {
    const std::scoped_lock lock{mutex_};
    stopping_ = true;
  }
  wake_.notify_one();
  writer_.join();
}

void journal::add(item next) {
  queued_bytes_ += next.step.size();
  std::unique_lock lock{mutex_};
  queued_.push_back(std::move(next));
  const bool first = queued_.size() == 1;
  lock.unlock();
  if (first)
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

void journal::run() try {
  for (bool last = false; !last;) {
    std::unique_lock lock{mutex_};
    wake_.wait(lock,
               [&] { return stopping_ || (!held_ && !(queued_.empty() && waiting_.empty())); });
    wake_.wait_for(lock, lazy_delay, [&] { return stopping_ || !waiting_.empty(); });
    const auto items = std::exchange(queued_, {});
    const auto waiting = std::exchange(waiting_, {});
    last = stopping_;
    lock.unlock();

    if (!items.empty())
      write(items);
    for (const auto& saved : waiting)
      saved();
  }
} catch (const std::exception& cause) {
  on_failure_(cause);
}

void journal::write(const std::vector<item>& items) {
  lmdb::transaction writing{file_, lmdb::transaction::mode::write};
  const std::uint64_t keep_from = std::min(released_ + 1, first_batch_ + max_deletes_per_commit);
  for (; first_batch_ < keep_from; ++first_batch_)
    writing.erase(batches_, batch_key(first_batch_));
  const std::string key = batch_key(last_batch_ + 1);
  writing.append(batches_, key, seal(key, pack(items)));
  writing.commit();

  ++last_batch_;
  for (const item& each : items)
    queued_bytes_ -= each.step.size();
}

} // namespace keyward
