#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "storage/lmdb/journal_files.hpp"
#include "storage/lmdb/key_table.hpp"
#include "storage/lmdb/lmdb_store.hpp"
#include "storage/store/usage_meter.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_rows_named = 100;

std::string describe_row(std::string_view stored) {
  const std::size_t start = std::min(stored.size(), 2 + namespace_of(stored).size());
  const auto text = is_entry_key(stored) ? encoded_text(stored.substr(start)) : std::nullopt;
  if (!text)
    return "a row";
  const std::string_view name = namespace_of(stored);
  return fmt::format("the key {}{}", quote(*text), name.empty() ? "" : " in " + quote(name));
}

void verify_rows(const key_table& table, partition_id partition, const lmdb_options& options,
                 lmdb_findings& into) {
  usage_by_namespace counted;
  std::size_t damaged = 0;
  table.scan(partition, {}, [&](const row& next) {
    ++into.rows;
    replace_usage(counted, namespace_of(next.key), {}, usage_of(next.key, next.entry));
    if (!next.entry && (damaged++ == 0 || into.faults.size() < max_rows_named))
      into.faults.push_back(fmt::format(
          "{} is damaged: the checksum of {}, in partition {}, does not match",
          quote(options.table_file.string()), describe_row(next.key), index_of(partition)));
    return true;
  });
  if (damaged == 0 && to_bytes(counted) != to_bytes(table.load(partition).usage))
    throw damage{options.table_file,
                 fmt::format("partition {} has other rows than it counted", index_of(partition))};
}

} // namespace

lmdb_findings verify_lmdb_files(const lmdb_options& options) {
  lmdb_findings found;
  const auto attempt = [&](const auto& part) {
    try {
      part();
    } catch (const error& cause) {
      found.faults.emplace_back(cause.what());
    }
  };

  std::uint64_t folded = 0;
  std::vector<key_table::header> headers;
  attempt([&] {
    const key_table table{options.table_file, 0, lmdb::mode::read};
    folded = table.folded_batch();
    for (std::size_t i = 0; i < options.partitions; ++i) {
      headers.push_back(table.load(static_cast<partition_id>(i)));
      attempt([&] { verify_rows(table, static_cast<partition_id>(i), options, found); });
    }
  });
  attempt([&] {
    read_journal(options.journal_file, folded, [&](const journal_item& item) {
      if (index_of(item.partition) >= headers.size())
        return;
      key_table::header& head = headers[index_of(item.partition)];
      if (!item.is_next_after(head.sequence, options.table_file))
        return;
      advance(head.state, from_stored_bytes<store_step>(options.journal_file, item.step),
              [](const row_view& /*written*/) {});
      ++head.sequence;
      ++found.unfolded_steps;
    });
  });
  return found;
}

} // namespace keyward
