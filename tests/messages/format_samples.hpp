// One of each thing that is stored or sent, with no field at its default.
#pragma once

#include "messages/stored/receipt.hpp"
#include "messages/wire/edit.hpp"
#include "messages/wire/greeting.hpp"
#include "messages/wire/pages.hpp"
#include "messages/wire/peer_messages.hpp"
#include "storage/lmdb/key_table.hpp"

namespace keyward::samples {

inline wall_time at(std::int64_t microseconds) {
  return wall_time{wall_time::duration{microseconds}};
}

inline const wall_time::duration span{9};
inline const entry_key key{"kk", blob{"whole"}};
inline const lifespan lasts{at(1), span, at(-2), true};
inline const entry live{entry_kind::live,     {3, 300}, at(4), blob{"sv"}, blob{"long"}, lasts,
                        entry_cause::eviction};
inline const std::vector<row> rows{{"a", live}, {"b", std::nullopt}};
inline const voter_set voters{{member_id{5}, member_id{6}}, 7};
inline const change_list changes{change{8, rows, voters}};

inline const member one{member_id{1}, "peer", "client", member_state::leaving};
inline const roster cluster{cluster_id{3}, 256, 4, {one}, {member_id{5}}, 6, 7};
inline const greeting greeted{{one, 2, join_state::applying, cluster}, link_terms::duplicate};

inline const expiry_terms expiry{span, true, at(1)};
inline const request merge{operation::merge,
                           key,
                           blob{"sv"},
                           blob{"guard"},
                           version{1, 2},
                           "id",
                           at(3),
                           at(4),
                           expiry,
                           at(5),
                           lease_terms{{6, 7}, span, 2 * span, false, member_id{8}, 9},
                           partition_id{10},
                           11};
inline const reply replied{failure{errc::denied, "no"},
                           outcome::stale,
                           blob{"sv"},
                           {1, 2},
                           at(3),
                           lasts,
                           4,
                           lease_news{lease_state::shared, {5, 6}, span},
                           blob{"results"}};
inline const std::vector<edit> edits{
    {edit_kind::add_float, blob{"1"}, -2, 3, expiry, true, false, blob{"4"}, true}};

inline peer_message forwarded(const request& asked) {
  return forward{call_id{1}, 2, 3, asked};
}

inline peer_message amending(const amendment& wanted) {
  return forwarded({operation::amend_roster, key, blob{to_bytes(wanted)}});
}

inline const std::map<std::string, peer_message> messages{
    {"vote_request", vote_request{1, ballot::handover, {3, 4}}},
    {"vote_reply", vote_reply{3, ballot::handover, true}},
    {"append", append{1, {2, 3}, changes, 4, 5}},
    {"append_reply", append_reply{2, true, 3, 4}},
    {"take_over", take_over{1}},
    {"digest", digest{1}},
    {"news", news{1, {2, 3}, changes}},
    {"gap", gap{1, {2, 3}}},
    {"chunk_request", chunk_request{"a", at(1)}},
    {"chunk", chunk{1, "a", "b", {2, 3}, voters, rows, range_check{at(4), at(5), 6}}},
    {"forward", forwarded(merge)},
    {"edit", forwarded({operation::edit, key, blob{to_bytes(edits)}})},
    {"admit", amending(admit{one, member_id{2}, 3})},
    {"relocate", amending(relocate{one})},
    {"dismiss", amending(dismiss{member_id{1}})},
    {"conclude_moves", amending(conclude_moves{1})},
    {"forward_reply", forward_reply{call_id{1}, 2, answer{replied, 3, false}}},
    {"cluster_progress", cluster_progress{1, {at(2)}, {partition_id{3}}}},
    {"roster", cluster},
    {"recent_reads", recent_reads{{1, 2}}}};

/// The bytes of those that are the same in every format.
inline const std::map<std::string, std::string> records{
    {"entry", to_bytes(live)},
    {"receipt", to_bytes(receipt{outcome::stale, 1, blob{"sv"}})},
    {"header", to_bytes(key_table::header{1,
                                          {2,
                                           member_id{3},
                                           {4, 5},
                                           6,
                                           {changes.begin(), changes.end()},
                                           voters,
                                           {7, 8},
                                           at(9),
                                           at(10)},
                                          {{"name", {11, 12, 13}}}})},
    {"save_vote", to_bytes(store_step{save_vote{1, member_id{2}}})},
    {"save_changes", to_bytes(store_step{save_changes{1, changes}})},
    {"commit_through", to_bytes(store_step{commit_through{1}})},
    {"put_rows", to_bytes(store_step{put_rows{1, rows}})},
    {"restart_log", to_bytes(store_step{restart_log{{1, 2}, voters}})},
    {"vacate", to_bytes(store_step{vacate{{1, 2}}})},
    {"edit_result", to_bytes(edit_result{edit_result::form::error, -1, blob{"ERR"}})},
    {"listing_request", to_bytes(listing_request{blob{"s"}, "a", 1, listing_of::counts})},
    {"listing", to_bytes(listing{{{key, blob{"sv"}, at(1)}}, "a", {{"name", 2}}})},
    {"event_page", to_bytes(event_page{
                       2, true, {{3, event_kind::expired, key, {4, 5}, blob{"sa"}, blob{"sb"}}}})}};

} // namespace keyward::samples
