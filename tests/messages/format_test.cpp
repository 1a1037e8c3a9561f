// The bytes of format 1 here were written by version 0.1.0. Never change them.
#include "messages/format_1/dismissal.hpp"
#include "messages/format_1/structs.hpp"
#include "messages/formats/peer_protocol.hpp"
#include "messages/formats/stored_forms.hpp"
#include "messages/wire/member_activity.hpp"
#include "tests/messages/format_samples.hpp"
#include "tests/support/scratch.hpp"

#include <fmt/format.h>

namespace keyward {
namespace {

using pinned_bytes = std::map<std::string, std::string>;

std::string in_hex(std::string_view bytes) {
  std::string digits;
  for (const char octet : bytes)
    digits += fmt::format("{:02x}", static_cast<unsigned char>(octet));
  return digits;
}

std::string bytes_of(std::string_view digits) {
  std::string bytes;
  for (; !digits.empty(); digits.remove_prefix(2))
    bytes += static_cast<char>(std::stoi(std::string{digits.substr(0, 2)}, nullptr, 16));
  return bytes;
}

std::string sent_in(peer_protocol protocol, const peer_message& message) {
  writer out;
  write_envelope(out, {partition_id{200}, message}, protocol);
  return out.take();
}

roster at_level_2() {
  roster raised = samples::cluster;
  raised.level = level_2;
  raised.members[0].runs = {"0.2.0", level_2};
  return raised;
}

TEST(format_1, messages_have_the_released_bytes_in_both_directions) {
  const pinned_bytes released{
      {"admit", "c8010a0102030c026b6b0577686f6c65110001047065657206636c69656e7402020300000000000000"
                "0000000000"},
      {"append",
       "c801020102030108020161010003ac0208027376046c6f6e670102120301030162000102050607040105"},
      {"append_reply", "c8010302010304"},
      {"chunk", "c80109010161010162020302050607020161010003ac0208027376046c6f6e67010212030103016200"
                "01080a06"},
      {"chunk_request", "c8010801610102"},
      {"cluster_progress", "c8010c0101040103"},
      {"conclude_moves", "c8010a0102030c026b6b0577686f6c65020301000000000000000000000000"},
      {"digest", "c8010501"},
      {"dismiss", "c8010a0102030c026b6b0577686f6c65020201000000000000000000000000"},
      {"edit", "c8010a0102030a026b6b0577686f6c6513010b013103060112010102010101000101340100000000000"
               "0000000000000"},
      {"forward", "c8010a0102030b026b6b0577686f6c65027376010567756172640101020269640106080112010102"
                  "0a010607120124000809010a0b"},
      {"forward_reply",
       "c8010b0102010112026e6f02027376010206010212030104010305061207726573756c74730300"},
      {"gap", "c80107010203"},
      {"news", "c801060102030108020161010003ac0208027376046c6f6e670102120301030162000102050607"},
      {"recent_reads", "c8010e020102"},
      {"relocate",
       "c8010a0102030c026b6b0577686f6c650f0101047065657206636c69656e7402000000000000000000000000"},
      {"roster", "c8010d038002040101047065657206636c69656e740201050607"},
      {"take_over", "c8010401"},
      {"vote_reply", "c80101030201"},
      {"vote_request", "c8010001020304"}};
  ASSERT_EQ(released.size(), samples::messages.size());
  for (const auto& [name, message] : samples::messages) {
    EXPECT_EQ(in_hex(sent_in(protocol_1, message)), released.at(name)) << name;
    const std::string bytes = bytes_of(released.at(name));
    reader in{bytes};
    EXPECT_EQ(to_bytes(read_envelope(in, protocol_1)), sent_in(protocol_2, message)) << name;
    EXPECT_TRUE(in.at_end()) << name;
  }
}

TEST(format_1, records_that_format_2_shares_have_the_released_bytes) {
  const pinned_bytes released{
      {"commit_through", "0201"},
      {"edit_result", "020103455252"},
      {"entry", "0003ac0208027376046c6f6e67010212030103"},
      {"event_page", "0201010302026b6b0577686f6c650405027361027362"},
      {"header", "0102030405060108020161010003ac0208027376046c6f6e670102120301030162000102050607010"
                 "20506070708121401046e616d650b0c0d"},
      {"listing", "01026b6b0577686f6c65027376010201016101046e616d6502"},
      {"listing_request", "017301610103"},
      {"put_rows", "0301020161010003ac0208027376046c6f6e67010212030103016200"},
      {"receipt", "020101027376"},
      {"restart_log", "04010202050607"},
      {"save_changes", "01010108020161010003ac0208027376046c6f6e670102120301030162000102050607"},
      {"save_vote", "000102"},
      {"vacate", "050102"}};
  pinned_bytes written;
  for (const auto& [name, bytes] : samples::records)
    written[name] = in_hex(bytes);
  EXPECT_EQ(written, released);
}

TEST(format_1, a_greeting_has_the_released_bytes_and_tells_the_version) {
  const std::string released = bytes_of(
      "01047065657206636c69656e7402020101038002040101047065657206636c69656e74020105060702");
  greeting expected = samples::greeted;
  expected.hello.sender.runs = this_program();
  EXPECT_EQ(encode_greeting(expected, protocol_1), released);
  expected.hello.sender.runs = {"0.1.0", level_1};
  EXPECT_EQ(to_bytes(decode_greeting(released, protocol_1)), to_bytes(expected));
}

TEST(format_1, stored_rosters_and_provisional_writes_are_read) {
  const blob roster_row{bytes_of("038002040101047065657206636c69656e740201050607")};
  EXPECT_EQ(decode_roster_row(roster_row), samples::cluster);
  EXPECT_EQ(encode_roster_row(samples::cluster), roster_row);
  EXPECT_EQ(decode_saved_roster('\1' + std::string{roster_row.view()}, 1), samples::cluster);
  const blob provisional_row{bytes_of("0b026b6b0577686f6c650273760105677561726401010202696401060801"
                                      "120101020a010607120124000809010a0b")};
  EXPECT_EQ(
      to_bytes(decode_provisional_row(provisional_row)),
      to_bytes(provisional_write{samples::key, blob{"sv"}, "id", samples::span, samples::at(1)}));
}

TEST(format_1, is_sent_nothing_that_it_would_misread) {
  const std::vector<edit> conditional{{.kind = edit_kind::erase, .only_if_different = blob{"v"}}};
  const row roster_row{std::string{roster_key},
                       entry{entry_kind::internal, {}, {}, encode_roster_row(at_level_2()), {}}};
  for (const peer_message& message :
       {samples::forwarded({operation::edit, samples::key, blob{to_bytes(conditional)}}),
        samples::amending(raise_level{}), peer_message{at_level_2()},
        peer_message{news{1, {}, {change{1, {roster_row}}}}}}) {
    EXPECT_EQ(sent_in(protocol_1, message), "");
    EXPECT_NE(sent_in(protocol_2, message), "");
  }
  EXPECT_EQ(encode_greeting({{.sender = {}, .roster = at_level_2()}}, protocol_1), std::nullopt);
}

TEST(format_1, the_rosters_of_a_dismissal_are_later_ones_only_to_the_first_release) {
  const format_1::dismissal plan{
      {{member_id{9}}, 1, join_state::member, at_level_2()}, samples::greeted.hello, "why"};
  const std::string batch = plan.first_batch();
  const auto last = std::get<format_1::roster>(from_bytes<format_1::envelope>(batch).message);
  EXPECT_GT(last.revision, samples::cluster.revision);
  EXPECT_THAT(last.members,
              testing::ElementsAre(testing::Field(&format_1::member::id, member_id{9})));

  reader in{batch};
  EXPECT_FALSE(
      std::get<roster>(read_envelope(in, protocol_1).message).supersedes(samples::cluster));
  const greeting passed_on =
      decode_greeting(encode_greeting(plan.greeting(), protocol_1).value(), protocol_1);
  EXPECT_FALSE(passed_on.hello.roster->supersedes(samples::cluster));
}

TEST(format_2, rows_have_these_bytes) {
  const blob roster_row = encode_roster_row(at_level_2());
  EXPECT_EQ(
      in_hex(roster_row.view()),
      "000000002603800204010000001601047065657206636c69656e740205302e322e30020001050607020000");
  EXPECT_EQ(decode_roster_row(roster_row), at_level_2());
  using span = wall_time::duration;
  const rule_set rules{"e", {{"n", {1, 2, "p", span{3}, span{4}, "r", true}}}};
  EXPECT_EQ(
      in_hex(to_bytes(cluster_rules{rules, {}, {{"n", wall_time{span{5}}}}})),
      "0000002700000019016501016e000000100101010201017001060108010172010100000002000001016e0a");
  const provisional_write kept{samples::key,  blob{"sv"},     "id",
                               samples::span, samples::at(1), version{7, 8}};
  EXPECT_EQ(in_hex(encode_provisional_row(kept).view()),
            "0000000017026b6b0577686f6c650273760269640112010201070800");
  EXPECT_EQ(to_bytes(decode_provisional_row(encode_provisional_row(kept))), to_bytes(kept));
}

TEST(format_2, a_members_activity_has_these_bytes) {
  const member_activity told{
      member_id{1}, {{"n", 2, 3, 4, 5}}, 6,           {7, 8, 9, 10, {11}, {12}},
      {{"h", 13}},  {{"c", 14}},         {{"l", 15}}, true};
  EXPECT_EQ(in_hex(to_bytes(told)),
            "00000026010100000006016e0203040506000000080708090a010b010c0101680d0101630e01016c0f01");
}

TEST(format_2, collections_have_these_bytes) {
  const auto packed = [](const char* tag, const value& payload) {
    return in_hex(pack_value(make_tagged(tag, payload)).value().view());
  };
  EXPECT_EQ(packed("redis/hash", record{{"f", "v"}}), "4301000000010166027376");
  EXPECT_EQ(packed("redis/set", make_set({"m"})), "430200000001016d00");
  EXPECT_EQ(packed("redis/zset", make_map({{"a", 1}, {"b", -1}})),
            "43030000000209400fffffffffffff620009bff00000000000006100");
  EXPECT_EQ(packed("redis/list", array{"v"}), "43040000000100027376");
  const collection_header header{
      collection_type::sorted_set, 1, {2, 3}, 4, 5, 6, -1, {7, "r"}, {8, "i"}};
  EXPECT_EQ(in_hex(header.encode().view()), "48030000000000000001020304050601070172080169");
  EXPECT_EQ(in_hex(node_key({1, 2}, 128)), "6301028001");
  EXPECT_EQ(in_hex(bucket_key({1, 2}, 3)), "6301020003");
  EXPECT_EQ(in_hex(to_bytes(header.all_nodes())), "02030408");
  EXPECT_EQ(in_hex(dropped_key({1, 2})), "620102");
}

/// The enumerators must be numbered on from `first`, and no other number may be read.
template <class Enum>
void expect_numbers(const std::vector<Enum>& all, unsigned first = 0) {
  for (unsigned number = 0; number < 256; ++number)
    if (number >= first && number - first < all.size())
      EXPECT_EQ(from_bytes<Enum>(to_bytes(number)), all[number - first]);
    else
      EXPECT_FAILS(
          from_bytes<Enum>(to_bytes(number)), errc::storage_failure,
          fmt::format("the value {}, which this version of keyward does not know", number));
}

TEST(codec, enums_have_fixed_numbers_and_any_other_is_an_error) {
  {
    using enum entry_kind;
    expect_numbers<entry_kind>({live, tombstone, receipt, internal});
  }
  {
    using enum event_kind;
    expect_numbers<event_kind>({set, deleted, expired, evicted, watching, gap});
  }
  {
    using enum member_state;
    expect_numbers<member_state>({active, joining, leaving});
  }
  {
    using enum join_state;
    expect_numbers<join_state>({founding, applying, member});
  }
  {
    using enum link_terms;
    expect_numbers<link_terms>({no, yes, duplicate});
  }
  {
    using enum ballot;
    expect_numbers<ballot>({poll, election, handover});
  }
  {
    using enum outcome;
    expect_numbers<outcome>({applied, mismatch, stale, provisional});
  }
  {
    using enum lease_state;
    expect_numbers<lease_state>({granted, taken, ended, shared});
  }
  {
    using enum listing_of;
    expect_numbers<listing_of>({entries, keys, targets, counts});
  }
  {
    using enum edit_result::form;
    expect_numbers<edit_result::form>({number, value, error, elements});
  }
  {
    using enum operation;
    expect_numbers<operation>({recent_read,
                               latest_read,
                               expire,
                               load,
                               renew_lease,
                               end_lease,
                               await_lease,
                               list,
                               follow,
                               write,
                               edit,
                               merge,
                               amend_roster,
                               fill,
                               evict,
                               invalidate,
                               invalidate_partition,
                               fresh_read,
                               await_freshness,
                               hold,
                               confirm,
                               release,
                               commit,
                               abort,
                               apply_intent,
                               drop_intent,
                               count_intents,
                               erase_verdict,
                               retire_verdict,
                               survey});
  }
  {
    using enum edit_kind;
    expect_numbers<edit_kind>(
        {get,   exists,        length,     range,        deadline,   refuse,      set,
         erase, append,        overwrite,  add,          add_float,  expire,      describe,
         copy,  count,         look_up,    elements,     rank,       positions,   sample,
         scan,  put,           remove,     remove_range, take_range, take_sample, trim,
         push,  insert_beside, replace_at, remove_equal, add_piece,  script,      node});
  }
  {
    using enum question_kind;
    expect_numbers<question_kind>({publish, count_receivers, count_subscribers, list_channels,
                                   list_patterns, load_script, fetch_script, find_scripts,
                                   flush_scripts, kill_scripts, take_roster, report_fitness,
                                   report_activity});
  }
  {
    using enum collection_type;
    expect_numbers<collection_type>({none, hash, set, sorted_set, list});
  }
  {
    using enum extent;
    expect_numbers<extent>({few_elements, walks_many, shows_many});
  }
  {
    using enum errc;
    expect_numbers<errc>({invalid_input, too_big, no_quorum, loading, overloaded, full, unreachable,
                          contended, timed_out, outcome_unknown, in_use, storage_failure,
                          would_deadlock, closed, load_failed, load_cycle, cancelled, denied},
                         1);
  }
}

struct before_growing {
  std::string name{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.name); }
};

struct after_growing {
  std::string name{};
  std::uint64_t count = 7;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.name, self.count); }
};

TEST(codec, a_struct_that_has_grown_is_read_by_either_version) {
  const auto older = from_bytes<std::vector<before_growing>>(
      to_bytes(std::vector<after_growing>{{"a", 1}, {"b", 2}}));
  EXPECT_THAT(older, testing::ElementsAre(testing::FieldsAre("a"), testing::FieldsAre("b")));
  EXPECT_THAT(from_bytes<std::vector<after_growing>>(to_bytes(older)),
              testing::ElementsAre(testing::FieldsAre("a", 7U), testing::FieldsAre("b", 7U)));
  EXPECT_FAILS(from_bytes<after_growing>(bytes_of("000000010161")), errc::storage_failure,
               "a length is greater");
}

TEST(peer_protocol, is_the_newest_that_both_speak) {
  constexpr peer_protocol later{3};
  EXPECT_EQ(common_protocol(own_protocols, {}), protocol_1);
  EXPECT_EQ(common_protocol(own_protocols, {protocol_1, later}), protocol_2);
  EXPECT_EQ(common_protocol(own_protocols, {later, later}), std::nullopt);
}

} // namespace
} // namespace keyward
