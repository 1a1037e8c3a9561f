#include "storage/lmdb/journal_files.hpp"

#include "storage/lmdb/environment.hpp"
#include "storage/store/boost_archive.hpp"

namespace keyward {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t converted_batch_bytes = std::size_t{4} << 20U;

void unpack_lmdb_batch(std::string_view batch, const item_visitor& visit) {
  read_archive(batch, [&](auto& archive) {
    std::uint64_t count = 0;
    archive >> count;
    for (std::string step; count > 0; --count) {
      std::uint16_t partition = 0;
      std::uint64_t sequence = 0;
      archive >> partition >> sequence >> step;
      visit({partition_id{partition}, sequence, step});
    }
  });
}

void read_lmdb_journal(const fs::path& file, std::uint64_t folded, const item_visitor& replay) {
  const lmdb::environment in{file, {"batches"}, lmdb::mode::read};
  std::optional<std::uint64_t> last;
  const lmdb::transaction reading{in, lmdb::mode::read};
  reading.scan(in["batches"], {}, [&](std::string_view key, std::string_view sealed) {
    const std::uint64_t number = key.size() == sizeof number ? reader{key}.fixed() : 0;
    if (number == 0 || (last && number != *last + 1))
      throw damage{file, "a batch is missing"};
    if (number > folded)
      unpack_lmdb_batch(unseal(file, key, sealed), replay);
    last = number;
    return true;
  });
  if (last.value_or(folded) < folded)
    throw damage{file, "it is older than the key table beside it"};
}

batch_file open_batches(const fs::path& file, file_access how, std::uint64_t folded,
                        const item_visitor& replay) try {
  return {open_block_file(file, how), folded,
          [&](std::string_view batch) { item_batch::unpack(batch, replay); }};
} catch (const malformed& cause) {
  throw unreadable(file, cause);
}

void check_renaming(const fs::path& file, const std::error_code& failure) {
  if (failure)
    throw file_failure(file, "replace", failure.message());
}

/// Nothing new goes into the file until the one in LMDB is gone for good, so a start that is cut
/// short can be repeated.
batch_file create_batches(const fs::path& file, std::uint64_t folded) {
  const fs::path earlier = lmdb_journal_of(file);
  const fs::path directory = fs::absolute(file).parent_path();
  std::error_code failure;
  if (fs::exists(earlier) || !fs::exists(file)) {
    const fs::path draft = file.string() + ".new";
    batch_file made{open_block_file(draft, file_access::create), folded};
    item_batch items;
    if (fs::exists(earlier))
      read_lmdb_journal(earlier, folded, [&](const journal_item& each) {
        items.add(each.partition, each.sequence, from_stored_bytes<store_step>(earlier, each.step));
        if (items.bytes() >= converted_batch_bytes)
          made.append(std::exchange(items, {}).pack());
      });
    made.append(items.pack());
    // Damage to the last batch would pass for a torn write.
    made.append(item_batch{}.pack());
    fs::rename(draft, file, failure);
    check_renaming(file, failure);
    sync_names(directory);
    fs::remove(earlier.string() + "-lock", failure);
    fs::remove(earlier, failure);
    check_renaming(earlier, failure);
  }
  sync_names(directory);
  return open_batches(file, file_access::write, folded, [](const journal_item& /*replayed*/) {});
}

} // namespace

fs::path lmdb_journal_of(const fs::path& file) {
  return file.string() + ".mdb";
}

void read_journal(const fs::path& file, std::uint64_t folded, const item_visitor& replay) {
  if (fs::exists(lmdb_journal_of(file)))
    read_lmdb_journal(lmdb_journal_of(file), folded, replay);
  else
    static_cast<void>(open_batches(file, file_access::read, folded, replay));
}

journal::file_source recover_journal(const fs::path& file, std::uint64_t folded,
                                     const item_visitor& replay) {
  if (fs::exists(lmdb_journal_of(file))) {
    read_journal(file, folded, replay);
    return [file, folded] { return create_batches(file, folded); };
  }
  const auto opened = std::make_shared<batch_file>(
      fs::exists(file) ? open_batches(file, file_access::write, folded, replay)
                       : create_batches(file, folded));
  opened->sync();
  return [opened] { return std::move(*opened); };
}

} // namespace keyward
