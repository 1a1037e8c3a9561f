#include "actors/engine/engine_calls.hpp"

#include "actors/client/chain_writer.hpp"
#include "actors/owner/listing.hpp"
#include "actors/runtime/no_blocking.hpp"
#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "messages/values/selecting.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::size_t max_failure_bytes = 4096;
constexpr std::size_t max_bytes_of_steps = std::size_t{64} << 20U;
constexpr std::size_t max_scan_count = 10'000;
constexpr std::size_t max_page_bytes = std::size_t{1} << 20U;
/// A page ends after this many requests even if it is empty, so that no call takes long.
constexpr std::size_t max_steps_a_page = 64;

/// As text it is the partition's number, a point, and the last stored key in hexadecimal.
struct scan_position {
  std::size_t partition = 0;
  std::string after{};
};

std::string to_cursor(const scan_position& at) {
  std::string cursor = fmt::format("{}.", at.partition);
  for (const char octet : at.after)
    cursor += fmt::format("{:02x}", static_cast<unsigned char>(octet));
  return cursor;
}

scan_position parse_cursor(std::string_view cursor, std::size_t partitions) {
  if (cursor.empty())
    return {};
  const std::size_t dot = cursor.find('.');
  scan_position at{parse_integer<std::size_t>(cursor.substr(0, dot)).value_or(partitions)};
  for (std::size_t i = dot + 1; dot != std::string_view::npos && i < cursor.size(); i += 2)
    at.after += static_cast<char>(parse_integer<std::uint8_t>(cursor.substr(i, 2), 16).value_or(0));
  if (at.partition >= partitions || at.after.size() > entry_key::max_stored_bytes ||
      to_cursor(at) != cursor)
    throw error{errc::invalid_input,
                quote(cursor) + " is not a cursor; pass the one that the last page gave"};
  return at;
}

pending<void> submit_into(engine& to, std::vector<request> asked, std::vector<reply>& replies) {
  struct slice {
    std::atomic<std::size_t> missing = 0;
    promise<void> done{};
  };
  replies.assign(asked.size(), {});
  for (std::size_t next = 0; next < asked.size();) {
    const auto gathering = std::make_shared<slice>();
    std::vector<shared_call> batch;
    batch.reserve(std::min(asked.size() - next, max_requests_at_once));
    for (; next < asked.size() && batch.size() < max_requests_at_once; ++next)
      batch.push_back(
          make_call(std::move(asked[next]), [gathering, into = &replies[next]](reply&& answered) {
            *into = std::move(answered);
            const no_blocking guard;
            if (--gathering->missing == 0)
              gathering->done.set_value();
          }));
    gathering->missing = batch.size();
    to.submit(std::move(batch));
    const pending<void> answered = gathering->done.result();
    co_await answered;
  }
}

void check_selection_for(const engine& in, const selection& wanted) {
  check_selection(wanted);
  check_matchers(array{wanted.keys, wanted.values, wanted.where}, in.level());
}

} // namespace

expiry_terms to_terms(const expiry& lasts) {
  return {lasts.ttl ? std::optional{checked_span("a ttl", *lasts.ttl)} : std::nullopt,
          lasts.keep_ttl};
}

request make_load(entry_key key, const lease_options& options) {
  lease_terms terms{.length = checked_span("a lease", options.length), .wait = options.wait};
  if (options.refresh_after)
    terms.refresh_after = checked_span("the age for a refresh", *options.refresh_after);
  return {.what = operation::load, .key = std::move(key), .lease = terms};
}

request make_renewal(entry_key key, version token, std::chrono::milliseconds length) {
  return {.what = operation::renew_lease,
          .key = std::move(key),
          .lease = lease_terms{token, checked_span("a lease", length)}};
}

request make_fill(entry_key key, version token, blob loaded, const expiry& lasts) {
  check_value_size(loaded.view());
  return {.what = operation::fill,
          .key = std::move(key),
          .next = std::move(loaded),
          .expiry = to_terms(lasts),
          .lease = lease_terms{token}};
}

request make_lease_end(entry_key key, version token, std::string_view failure) {
  return {.what = operation::end_lease,
          .key = std::move(key),
          .next = blob{failure.substr(0, max_failure_bytes)},
          .lease = lease_terms{token}};
}

std::optional<std::chrono::milliseconds> valid_for(const reply& read, wall_time now) {
  if (!read.lifespan)
    return std::nullopt;
  const wall_time until = read.lifespan->holds_until();
  return std::chrono::floor<std::chrono::milliseconds>(std::max(until, now) - now);
}

std::optional<std::chrono::milliseconds> time_left(const reply& answered, wall_time now) {
  if (!answered.lifespan || answered.held.empty())
    return std::nullopt;
  return std::chrono::floor<std::chrono::milliseconds>(std::max(answered.lifespan->expires, now) -
                                                       now);
}

void set_steps(request& write, std::uint64_t steps, cluster_level level) {
  if (steps < 1 || steps > max_steps_of_write)
    throw error{errc::invalid_input,
                fmt::format("a write may stand for 1 to {} steps", max_steps_of_write)};
  if (steps > 1 && level < level_2)
    throw error{errc::invalid_input, "a write of several steps needs cluster level 2"};
  write.separate_edits = static_cast<std::uint16_t>(steps > 1 ? steps : 0);
}

version version_of(const listing::item& scanned) {
  if (!scanned.version)
    throw error{errc::invalid_input,
                "a scan with versions needs cluster level 2; see `keyward status`"};
  return *scanned.version;
}

pending<reply> submit(engine& to, request asked, std::stop_token abandoned) {
  const promise<reply> caller;
  const auto done = [caller](reply answered) {
    const no_blocking guard;
    caller.set_value(std::move(answered));
  };
  const shared_call made = make_call(std::move(asked), done);
  made->abandoned = std::move(abandoned);
  to.submit({made});
  return caller.result();
}

pending<std::vector<reply>> submit_all(engine& to, std::vector<request> asked) {
  std::vector<reply> replies;
  const pending<void> sent = submit_into(to, std::move(asked), replies);
  co_await sent;
  co_return replies;
}

transaction_host host_of(engine& runs) {
  return {&runs.local(), [&runs](std::vector<request> asked, std::vector<reply>& replies) {
            return submit_into(runs, std::move(asked), replies);
          }};
}

request make_survey(const member_question& question) {
  return {.what = operation::survey,
          .key = {},
          .next = blob{to_bytes(question)},
          .partition = partition_id{0}};
}

std::vector<member_answer> answers_in(const reply& surveyed) {
  return from_bytes<std::vector<member_answer>>(succeeded(surveyed).results.view());
}

pending<transaction_result> transact(engine& in, std::vector<request> steps, std::string id) {
  check_size("request id", id.size(), max_request_id_bytes);
  std::set<std::string_view> keys;
  std::size_t bytes = 0;
  for (const request& each : steps) {
    check_limits(each);
    bytes += each.footprint();
    if (!keys.insert(each.key.stored).second)
      throw error{errc::invalid_input, "a transaction names a key twice; nothing changed"};
  }
  if (bytes > max_bytes_of_steps)
    throw error{errc::too_big, "a transaction may have at most 64 MiB, at 512 bytes a key besides "
                               "its value and its guard; nothing changed"};
  if (!in.local().roster())
    static_cast<void>(succeeded(not_yet_a_member()));
  if (in.level() < level_2)
    throw error{errc::invalid_input,
                "a transaction needs cluster level 2; nothing changed. See `keyward status`"};
  return run_transaction(host_of(in), plan_transaction(std::move(steps), std::move(id)));
}

pending<raw_page> scan(engine& in, selection wanted, scan_options options) {
  check_selection_for(in, wanted);
  if (options.count < 1 || options.count > max_scan_count)
    throw error{errc::invalid_input, fmt::format("a page may have from 1 to {} entries, not {}",
                                                 max_scan_count, options.count)};
  const entry_key space = make_entry_key(options.namespace_name, {});
  const blob encoded{encode_selection(wanted)};
  scan_position at = parse_cursor(options.cursor, in.partitions());

  raw_page page;
  std::size_t bytes = 0;
  for (std::size_t step = 0;
       step < max_steps_a_page && at.partition < in.partitions() &&
       page.items.size() < options.count && bytes < max_page_bytes && page.missed == 0;
       ++step) {
    const listing_request terms{encoded, at.after, options.count - page.items.size()};
    const pending<reply> asking =
        submit(in, make_listing_request(space, static_cast<partition_id>(at.partition), terms));
    const reply answered = co_await asking;
    listing part;
    if (answered.failure && answered.failure->code == errc::no_quorum)
      ++page.missed;
    else
      part = listing_with_versions(answered);
    std::ranges::move(part.items, std::back_inserter(page.items));
    bytes += answered.held.size();
    at.partition += part.more_after ? 0U : 1U;
    at.after = part.more_after.value_or("");
  }
  if (at.partition < in.partitions())
    page.cursor = to_cursor(at);
  co_return page;
}

pending<std::vector<listing::item>> list_keys(engine& in, std::string namespace_name,
                                              selection wanted, partition_id partition) {
  const entry_key space = make_entry_key(namespace_name, {});
  listing_request terms{blob{encode_selection(wanted)}, {}, unlimited, listing_of::keys};
  std::vector<listing::item> keys;
  while (true) {
    const pending<reply> asking = submit(in, make_listing_request(space, partition, terms));
    const reply answered = co_await asking;
    auto part = from_bytes<listing>(succeeded(answered).held.view());
    std::ranges::move(part.items, std::back_inserter(keys));
    if (!part.more_after)
      co_return keys;
    terms.after = *part.more_after;
  }
}

pending<std::map<std::string, std::uint64_t>> count_entries(engine& in) {
  const entry_key anywhere = make_entry_key({}, {});
  const listing_request terms{blob{encode_selection({})}, {}, 0, listing_of::counts};
  std::vector<pending<reply>> asking;
  asking.reserve(in.partitions());
  for (std::size_t i = 0; i < in.partitions(); ++i)
    asking.push_back(
        submit(in, make_listing_request(anywhere, static_cast<partition_id>(i), terms)));
  std::map<std::string, std::uint64_t> counts;
  for (const pending<reply>& each : asking) {
    const reply answered = co_await each;
    for (const auto& [name, count] : from_bytes<listing>(succeeded(answered).held.view()).counts)
      counts[shown_name(name)] += count;
  }
  co_return counts;
}

pending<std::uint64_t> invalidate(engine& in, selection wanted, std::string namespace_name) {
  const auto removing = invalidate(in, std::move(wanted), make_entry_key(namespace_name, {}));
  co_return co_await removing;
}

pending<std::uint64_t> invalidate(engine& in, selection wanted, entry_key keys) {
  check_selection_for(in, wanted);
  request asked{.what = operation::invalidate_partition,
                .key = std::move(keys),
                .guard = blob{encode_selection(wanted)}};
  std::vector<pending<reply>> parts;
  for (std::size_t i = 0; i < in.partitions(); ++i) {
    asked.partition = static_cast<partition_id>(i);
    parts.push_back(submit(in, asked));
  }
  std::uint64_t removed = 0;
  std::size_t missed = 0;
  std::string cause;
  for (const pending<reply>& each : parts) {
    const reply answered = co_await each;
    removed += answered.replaced;
    if (answered.failure && missed++ == 0)
      cause = answered.failure->message.substr(0, answered.failure->message.find(';'));
  }
  if (missed > 0)
    throw error{errc::outcome_unknown,
                fmt::format("{} of {} partitions were missed ({}), and {} entries were removed "
                            "elsewhere. Invalidate again once `keyward status` says ready",
                            missed, parts.size(), cause, removed)};
  co_return removed;
}

} // namespace keyward
