#include "actors/owner/listing.hpp"

#include <keyward/limits.hpp>

#include "messages/codec/codec.hpp"
#include "messages/values/selecting.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_examined_bytes = std::size_t{256} << 10U;
/// A page ends with the entry that takes its matching past this.
constexpr std::uint64_t max_page_steps = work_budget::spare_steps;

/// The store reads past the end of a range, so reads start small and double.
constexpr std::size_t first_read_bytes = 1024;

/// What the stored keys of the selection start with, in order.
std::vector<std::string> ranges_of(const std::string& all, const selection& wanted) {
  if (wanted.prefix.empty())
    return {all};
  return {(all + 'b' + wanted.prefix).substr(0, entry_key::kept_bytes),
          (all + 's' + wanted.prefix).substr(0, entry_key::kept_bytes)};
}

/// No stored key lies between the result and `key`.
std::string just_before(std::string key) {
  if (key.back() == '\0') {
    key.pop_back();
  } else {
    key.back() = static_cast<char>(static_cast<unsigned char>(key.back()) - 1);
    key.resize(entry_key::max_stored_bytes, '\xff');
  }
  return key;
}

std::optional<wall_time> fixed_deadline(const entry& held) {
  if (!held.lifespan || held.lifespan->limit == wall_time::max())
    return std::nullopt;
  return held.lifespan->limit;
}

class page_builder {
public:
  page_builder(const request& asked, wall_time now)
      : terms_{from_bytes<listing_request>(asked.next.view())},
        wanted_{decode_selection(terms_.selection.view())},
        start_of_keys_{asked.key.stored == every_namespace
                           ? asked.key.stored
                           : make_entry_key(namespace_of(asked.key.stored), {}).stored},
        now_{now} {}

  listing build(const store& from, partition_id partition,
                const std::function<std::vector<entry_key>()>& keys_in_use) {
    if (terms_.what == listing_of::counts) {
      for (const auto& [name, used] : from.census(partition))
        if (used.entries > 0)
          page_.counts.emplace(name, used.entries);
      return std::move(page_);
    }
    for (const std::string& range : ranges_of(start_of_keys_, wanted_))
      if (!page_.more_after)
        read_range(from, partition, range);
    if (terms_.what == listing_of::targets && terms_.after.empty())
      add_selected(keys_in_use());
    return std::move(page_);
  }

private:
  /// These cannot be spread over pages, so they share one budget.
  void add_selected(std::vector<entry_key> keys) {
    work_budget budget;
    for (entry_key& key : keys)
      if (key.stored.starts_with(start_of_keys_) &&
          selects_encoded_key(wanted_, key.encoded(), budget))
        page_.items.push_back({std::move(key), {}});
  }

  void read_range(const store& from, partition_id partition, const std::string& range) {
    std::string after = std::max(terms_.after, just_before(range));
    for (std::size_t bytes = first_read_bytes;; bytes *= 2) {
      const std::vector<row> rows = from.scan(partition, after, bytes);
      if (rows.empty())
        return;
      for (const row& each : rows) {
        if (!each.key.starts_with(range))
          return;
        examine(each, nodes_in(from, partition, each.entry->version));
        if (examined_ >= max_examined_bytes || steps_ >= max_page_steps ||
            page_.items.size() >= terms_.limit) {
          page_.more_after = each.key;
          return;
        }
      }
      after = rows.back().key;
    }
  }

  void examine(const row& found, const node_reader& nodes) {
    examined_ += found.footprint();
    const entry& held = *found.entry;
    entry_key key{found.key, held.long_key};
    // An expired entry's deadline may yet be moved by a read that is in flight.
    const bool visible =
        terms_.what == listing_of::targets || !held.lifespan || now_ < held.lifespan->expires;
    work_budget budget;
    if (held.kind == entry_kind::live && visible &&
        selects_encoded_key(wanted_, key.encoded(), budget) &&
        selects_content(wanted_, held.content, nodes, budget))
      page_.items.push_back(
          {std::move(key), shown_of(held.content, nodes), fixed_deadline(held), held.version});
    if (wanted_.values)
      examined_ += bytes_outside(held.content.view());
    steps_ += budget.spent();
  }

  blob shown_of(const blob& content, const node_reader& nodes) {
    if (terms_.what != listing_of::entries)
      return type_of(content.view()) == collection_type::none
                 ? blob{}
                 : blob{content.view().substr(0, type_prefix_bytes)};
    blob whole = whole_if_within(max_value_bytes, content, nodes);
    examined_ += is_header(content.view()) ? whole.size() : 0;
    return whole;
  }

  listing_request terms_;
  selection wanted_;
  std::string start_of_keys_;
  wall_time now_;
  listing page_;
  std::size_t examined_ = 0;
  std::uint64_t steps_ = 0;
};

} // namespace

request make_listing_request(const entry_key& in_namespace, partition_id partition,
                             const listing_request& page) {
  return {.what = operation::list,
          .key = in_namespace,
          .next = blob{to_bytes(page)},
          .partition = partition};
}

blob encode_versions(const listing& page) {
  std::vector<version> versions;
  versions.reserve(page.items.size());
  for (const listing::item& each : page.items)
    versions.push_back(each.version.value_or(version{}));
  return blob{to_bytes(versions)};
}

listing listing_with_versions(const reply& answered) {
  auto page = from_bytes<listing>(succeeded(answered).held.view());
  if (answered.results.empty())
    return page;
  const auto versions = from_bytes<std::vector<version>>(answered.results.view());
  for (std::size_t i = 0; i < std::min(versions.size(), page.items.size()); ++i)
    page.items[i].version = versions[i];
  return page;
}

listing list_page(const store& from, partition_id partition, const request& asked, wall_time now,
                  const std::function<std::vector<entry_key>()>& keys_in_use) {
  return page_builder{asked, now}.build(from, partition, keys_in_use);
}

} // namespace keyward
