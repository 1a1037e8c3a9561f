// The calls that the client port and the coordinator in this process make alike. Each completes on
// one of the node's threads.
#pragma once

#include <keyward/coordinator.hpp>

#include "actors/engine/engine.hpp"
#include "actors/services/transaction.hpp"
#include "messages/wire/pages.hpp"

namespace keyward {

/// These throw `errc::invalid_input` for a duration that is out of range.
[[nodiscard]] expiry_terms to_terms(const expiry& lasts);
[[nodiscard]] request make_load(entry_key key, const lease_options& options);
[[nodiscard]] request make_renewal(entry_key key, version token, std::chrono::milliseconds length);
[[nodiscard]] request make_fill(entry_key key, version token, blob loaded, const expiry& lasts);

/// A long `failure` is cut short.
[[nodiscard]] request make_lease_end(entry_key key, version token, std::string_view failure);

/// See `versioned_value::valid_for`.
[[nodiscard]] std::optional<std::chrono::milliseconds> valid_for(const reply& read, wall_time now);

[[nodiscard]] std::optional<std::chrono::milliseconds> time_left(const reply& answered,
                                                                 wall_time now);

/// See `chain_writer`. Throws `errc::invalid_input` for too many, or below level 2.
void set_steps(request& write, std::uint64_t steps, cluster_level level);

[[nodiscard]] pending<reply> submit(engine& to, request asked, std::stop_token abandoned = {});

/// More than this many at once would hold up other clients, and run out of time in the queue.
inline constexpr std::size_t max_requests_at_once = 2048;

/// Submits any number of requests, `max_requests_at_once` at a time. The replies are in their
/// order.
[[nodiscard]] pending<std::vector<reply>> submit_all(engine& to, std::vector<request> asked);

[[nodiscard]] transaction_host host_of(engine& runs);

/// Throws `errc::invalid_input` for a key that comes twice, `errc::too_big` past the limits, and
/// `errc::loading` or `errc::invalid_input` while the cluster is not at level 2.
[[nodiscard]] pending<transaction_result> transact(engine& in, std::vector<request> steps,
                                                   std::string id);

/// The request whose reply has the answers of all the members in reach.
[[nodiscard]] request make_survey(const member_question& question);
/// Throws the reply's failure.
[[nodiscard]] std::vector<member_answer> answers_in(const reply& surveyed);

/// A `scan_page`, not yet decoded.
struct raw_page {
  std::vector<listing::item> items{};
  std::string cursor{};
  std::size_t missed = 0;
};

[[nodiscard]] pending<raw_page> scan(engine& in, selection wanted, scan_options options);

/// Throws `errc::invalid_input` if it was listed below level 2.
[[nodiscard]] version version_of(const listing::item& scanned);

// These two fail if a partition is out of reach.

[[nodiscard]] pending<std::vector<listing::item>>
list_keys(engine& in, std::string namespace_name, selection wanted, partition_id partition);
/// By namespace, over the whole cluster. The default one is "0".
[[nodiscard]] pending<std::map<std::string, std::uint64_t>> count_entries(engine& in);

[[nodiscard]] pending<std::uint64_t> invalidate(engine& in, selection wanted,
                                                std::string namespace_name);
/// The same in the namespace that `keys` starts, or in `every_namespace`.
[[nodiscard]] pending<std::uint64_t> invalidate(engine& in, selection wanted, entry_key keys);

} // namespace keyward
