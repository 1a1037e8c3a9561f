// Redis's commands on whole namespaces.
#include "actors/engine/engine_calls.hpp"
#include "messages/text/redis_text.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/command_table.hpp"

#include <array>
#include <numeric>
#include <random>

namespace keyward {
namespace {

using uncommitted_keys = std::vector<uncommitted_key>;

/// Those in the connection's namespace.
uncommitted_keys uncommitted_in(const invocation& call) {
  uncommitted_keys own = call.target.uncommitted;
  std::erase_if(own, [&](const uncommitted_key& each) {
    return namespace_of(each.key.stored) != stored_name(call.target.client.namespace_name);
  });
  return own;
}

/// Makes a partition's listing show a script's own writes.
void amend(std::vector<listing::item>& items, const uncommitted_keys& written,
           std::size_t partition, std::size_t partitions) {
  std::map<std::string_view, const uncommitted_key*> here;
  for (const uncommitted_key& each : written)
    if (index_of(partition_of(each.key, partitions)) == partition)
      here.emplace(each.key.stored, &each);
  std::erase_if(items, [&](const listing::item& each) { return here.contains(each.key.stored); });
  for (const auto& [stored, each] : here)
    if (each->exists)
      items.push_back({each->key, each->start_of_value});
}

struct key_search {
  std::string namespace_name;
  uncommitted_keys uncommitted{};
  std::string glob = "*";
  /// It stops at the end of the first partition by which it has seen this many, or taken this many.
  std::size_t enough = unlimited;
  std::size_t max_partitions = unlimited;
  std::size_t first_partition = 0;
  /// In lower case.
  std::optional<std::string> type{};
};

/// Yields the string keys as RESP, and the next partition, which is 0 after the last.
pending<std::pair<std::string, std::size_t>> find_keys(engine& in, key_search search) {
  glob_matcher glob{search.glob};
  const selection wanted{std::string{glob_prefix(search.glob)}};
  std::string found;
  std::size_t count = 0;
  std::size_t seen = 0;
  std::size_t next = search.first_partition;
  while (next < in.partitions() && seen < search.enough &&
         next - search.first_partition < search.max_partitions) {
    const auto listed =
        list_keys(in, search.namespace_name, wanted, static_cast<partition_id>(next++));
    std::vector<listing::item> keys = co_await listed;
    amend(keys, search.uncommitted, next - 1, in.partitions());
    seen += keys.size();
    for (const listing::item& each : keys) {
      const auto text = encoded_text(each.key.encoded());
      if (text && (!search.type || *search.type == name_of(type_of(each.held.view()))) &&
          glob.matches(*text)) {
        resp::bulk(found, *text);
        ++count;
      }
    }
    if (found.size() > max_reply_bytes)
      throw error{errc::too_big, "the keys come to more than 256 MiB; use SCAN"};
  }
  std::pair<std::string, std::size_t> result{{}, next < in.partitions() ? next : 0};
  resp::header(result.first, '*', count);
  result.first += found;
  co_return result;
}

pending<std::string> answer_search(engine& in, key_search search, bool with_cursor) {
  const auto searching = find_keys(in, std::move(search));
  const auto found = co_await searching;
  std::string out;
  if (with_cursor) {
    resp::header(out, '*', 2);
    resp::bulk(out, std::to_string(found.second));
  }
  co_return out + found.first;
}

/// It takes the partitions in a random order, so that keys which are far apart get no more chances.
pending<std::string> pick_key(engine& in, std::string name, uncommitted_keys written,
                              resp::protocol protocol) {
  std::minstd_rand random{std::random_device{}()};
  std::vector<std::size_t> order(in.partitions());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  const selection everything;
  std::string out;
  for (const std::size_t partition : order) {
    const auto listed = list_keys(in, name, everything, static_cast<partition_id>(partition));
    std::vector<listing::item> items = co_await listed;
    amend(items, written, partition, in.partitions());
    std::erase_if(items, [](const auto& each) { return !encoded_text(each.key.encoded()); });
    if (!items.empty()) {
      resp::bulk(out, encoded_text(items[random() % items.size()].key.encoded()).value());
      co_return out;
    }
  }
  resp::null(out, protocol);
  co_return out;
}

command_plan randomkey(const invocation& call) {
  return {.job = [&runs = call.target.node().engine, name = call.target.client.namespace_name,
                  written = uncommitted_in(call),
                  protocol = call.protocol()] { return pick_key(runs, name, written, protocol); }};
}

command_plan keys(const invocation& call) {
  const key_search search{call.target.client.namespace_name, uncommitted_in(call),
                          checked_glob(call.arguments[0])};
  return {.job = [&runs = call.target.node().engine, search] {
    return answer_search(runs, search, false);
  }};
}

// Clients keep a cursor as a number, and may go on through another node, so a page is a run of
// whole partitions and the cursor is the next one.
command_plan scan_keys(const invocation& call) {
  const auto cursor = parse_integer<std::uint64_t>(call.arguments[0]);
  if (!cursor)
    refuse("invalid cursor");
  key_search search{.namespace_name = call.target.client.namespace_name,
                    .uncommitted = uncommitted_in(call),
                    .enough = 10,
                    .max_partitions = 64,
                    .first_partition = *cursor};
  for (std::size_t i = 1; i < call.arguments.size(); i += 2) {
    const std::string option = i + 1 < call.arguments.size() ? to_upper(call.arguments[i]) : "";
    if (option == "MATCH")
      search.glob = checked_glob(call.arguments[i + 1]);
    else if (option == "TYPE")
      search.type = to_lower(call.arguments[i + 1].substr(0, 32));
    else if (option == "COUNT" && call.integer(i + 1) > 0)
      search.enough = static_cast<std::size_t>(call.integer(i + 1));
    else
      refuse("syntax error");
  }
  if (search.enough >= 1000)
    search.max_partitions = unlimited;
  return {.job = [&runs = call.target.node().engine, search] {
    return answer_search(runs, search, true);
  }};
}

pending<std::string> answer_size(engine& in, std::string name, std::int64_t added) {
  const auto counting = count_entries(in);
  auto counts = co_await counting;
  std::string out;
  resp::integer(out, std::max<std::int64_t>(0, static_cast<std::int64_t>(counts[name]) + added));
  co_return out;
}

command_plan dbsize(const invocation& call) {
  std::int64_t added = 0;
  for (const uncommitted_key& each : uncommitted_in(call))
    added += (each.exists ? 1 : 0) - (each.existed ? 1 : 0);
  return {.job = [&runs = call.target.node().engine, name = call.target.client.namespace_name,
                  added] { return answer_size(runs, name, added); }};
}

pending<std::string> clear(engine& in, std::string name, bool all_others) {
  std::map<std::string, std::uint64_t> namespaces;
  // Where a partition is out of reach, this also fails it before it has changed anything.
  if (all_others) {
    const auto counting = count_entries(in);
    namespaces = co_await counting;
  }
  namespaces.try_emplace(name);
  std::vector<entry_key> ranges;
  if (all_others && in.level() >= level_2)
    ranges.push_back({std::string{every_namespace}, {}});
  else
    for (const auto& each : namespaces)
      ranges.push_back(make_entry_key(each.first, {}));
  const selection everything;
  for (const entry_key& each : ranges) {
    const auto clearing = invalidate(in, everything, each);
    co_await clearing;
  }
  co_return answer_ok().answer;
}

command_plan flush(const invocation& call) {
  if (call.arguments.size() > 1 ||
      (call.arguments.size() == 1 && !equal_ignoring_case(call.arguments[0], "sync") &&
       !equal_ignoring_case(call.arguments[0], "async")))
    refuse("syntax error");
  return {.job = [&runs = call.target.node().engine, name = call.target.client.namespace_name,
                  all = call.name == "flushall"] { return clear(runs, name, all); }};
}

constexpr auto namespace_table = std::to_array<command>({
    {"scan", 1, many, scan_keys, command_class::bulk},
    {"keys", 1, 1, keys, command_class::bulk},
    {"randomkey", 0, 0, randomkey, command_class::bulk},
    {"dbsize", 0, 0, dbsize, command_class::bulk},
    {"flushdb", 0, many, flush, command_class::bulk},
    {"flushall", 0, many, flush, command_class::bulk},
});

} // namespace

std::span<const command> namespace_commands() {
  return namespace_table;
}

} // namespace keyward
