#include "actors/owner/key_coordinator.hpp"

#include "messages/codec/codec.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/edit.hpp"
#include "tests/support/scratch.hpp"

namespace keyward {
namespace {

using namespace std::chrono_literals;

class coordinator_of_a_key : public testing::Test {
protected:
  coordinator_of_a_key() { decide({}, entry{entry_kind::live, {1, 1}, now, blob{encode(0)}, {}}); }

  decision decide(request asked, std::optional<entry> take_up = {}) {
    decision made{{.call = std::make_shared<call>(std::move(asked)),
                   .offered = {2, tasks += 100},
                   .now = now,
                   .time_for_deadlines = now,
                   .uptime = now.time_since_epoch(),
                   .rule = &rule,
                   .allowance = room,
                   .take_up = std::move(take_up)}};
    it.decide(made);
    return made;
  }

  static std::vector<row> rows_of(const decision& made) {
    return made.change.value_or(change{}).decode_rows();
  }

  decision edit_separately(const std::vector<edit>& edits) {
    return decide({.what = operation::edit,
                   .key = {"k", {}},
                   .next = blob{to_bytes(edits)},
                   .separate_edits = static_cast<std::uint16_t>(edits.size())});
  }

  static std::vector<edit_result> results_of(const decision& made) {
    return from_bytes<std::vector<edit_result>>(made.reply.results.view());
  }

  static request write(const value& next) {
    return {operation::write, {"k", {}}, blob{encode(next)}};
  }

  reply update(version basis, std::optional<wall_time> since = {}) {
    request asked = write(1);
    asked.basis = basis;
    asked.contending_since = since;
    return decide(asked).reply;
  }

  std::unique_ptr<store> disk = make_memory_store(1);
  key_coordinator it{*disk};
  std::uint64_t tasks = 0;
  wall_time now{1h};
  namespace_rule rule;
  write_allowance room;
};

TEST_F(coordinator_of_a_key, decides_on_its_own_last_decision_before_that_is_committed) {
  const decision first = decide(write(5));
  request guarded = write(6);
  guarded.guard = encode_guard(M::gte(5));
  const decision second = decide(guarded);
  EXPECT_EQ(second.reply.outcome, outcome::applied);
  EXPECT_GT(second.reply.version, first.reply.version);
  EXPECT_EQ(rows_of(second).at(0).entry->content.view(), encode(6));
}

TEST_F(coordinator_of_a_key, drops_the_nodes_that_it_takes_over_with_a_deadline_that_has_passed) {
  const collection_header taken{
      .type = collection_type::list, .generation = {1, 1}, .last_node = 99};
  decide({operation::edit,
          {"k", {}},
          blob{to_bytes(std::vector<edit>{
              {.kind = edit_kind::set, .operand = taken.encode(), .expiry = {.at = now - 1s}}})}});
  const std::vector<row> rows = rows_of(decide({operation::expire, {"k", {}}}));
  ASSERT_EQ(rows.size(), 2U);
  EXPECT_EQ(rows[1].key, dropped_key(taken.generation));
}

TEST_F(coordinator_of_a_key, a_refusal_writes_nothing_and_carries_the_present_value) {
  request guarded = write(6);
  guarded.guard = encode_guard(undefined);
  const decision refused = decide(guarded);
  EXPECT_EQ(refused.reply.outcome, outcome::mismatch);
  EXPECT_EQ(refused.reply.held.view(), encode(0));
  EXPECT_TRUE(rows_of(refused).empty());
  EXPECT_EQ(update({0, 9}).version, (version{1, 1}));
}

TEST_F(coordinator_of_a_key, with_no_room_refuses_only_growth) {
  room.bytes = 0;
  EXPECT_EQ(decide(write("longer")).reply.failure->code, errc::full);
  EXPECT_FALSE(decide(write(7)).reply.failure);
  EXPECT_EQ(rows_of(decide(write(undefined))).at(0).entry->kind, entry_kind::tombstone);
}

TEST_F(coordinator_of_a_key, merges_a_provisional_write_only_if_it_is_the_later) {
  const auto merge = [&](int next, wall_time written) {
    request asked = write(next);
    asked.what = operation::merge;
    asked.written = written;
    return decide(asked);
  };
  EXPECT_EQ(merge(1, now - 1s).reply.outcome, outcome::provisional);
  EXPECT_EQ(rows_of(merge(2, now + 1s)).size(), 1U);
  const decision repeat = merge(2, now + 1s);
  EXPECT_EQ(repeat.reply.outcome, outcome::applied);
  EXPECT_TRUE(rows_of(repeat).empty());
  EXPECT_GT(decide(write(3)).reply.written, now + 1s) << "even with a clock that is behind";
}

TEST_F(coordinator_of_a_key, answers_a_repeat_from_a_receipt_that_is_not_yet_committed) {
  request asked = write(5);
  asked.id = "once";
  const decision first = decide(asked);
  decide(write(6));
  const decision second = decide(asked);
  EXPECT_TRUE(second.is_repeat);
  EXPECT_EQ(second.reply.version, first.reply.version);
  EXPECT_FALSE(second.change);
}

TEST_F(coordinator_of_a_key, gives_each_separate_edit_that_writes_a_row_and_a_version) {
  const edit add{edit_kind::add, {}, 1};
  const edit erase{edit_kind::erase};
  const decision made =
      edit_separately({add, {edit_kind::get}, add, erase, erase, {edit_kind::get}});
  const std::vector<row> rows = rows_of(made);
  ASSERT_EQ(rows.size(), 4U);
  EXPECT_EQ(rows[1].entry->content.view(), encode(2));
  for (std::size_t i = 1; i < rows.size(); ++i) {
    EXPECT_GT(rows[i].entry->version, expiry_of(rows[i - 1].entry->version));
    EXPECT_GT(rows[i].entry->written, rows[i - 1].entry->written);
  }
  EXPECT_EQ(results_of(made).at(1).text.view(), encode(1));
  EXPECT_EQ(results_of(made).at(4).number, 0);
  EXPECT_EQ(std::pair(made.reply.hits, made.reply.misses),
            (std::pair<std::uint16_t, std::uint16_t>(1, 1)));
}

TEST_F(coordinator_of_a_key, stops_separate_edits_at_the_room_left_and_at_a_bound_on_their_rows) {
  decide(write(""));
  const edit append{edit_kind::append, blob{std::string(100'000, 'x')}};
  room.bytes = 150'000;
  EXPECT_EQ(results_of(edit_separately({append, append, append})).size(), 1U);
  room.bytes = 0;
  const decision refused = edit_separately({append, append});
  EXPECT_EQ(refused.reply.failure.value_or(failure{}).code, errc::full);
  EXPECT_FALSE(refused.change);

  room = {};
  const decision cut_short = edit_separately(std::vector<edit>(100, append));
  EXPECT_EQ(results_of(cut_short).size(), 2U);
  EXPECT_EQ(rows_of(cut_short).size(), 2U);
}

TEST_F(coordinator_of_a_key, gives_a_turn_to_the_client_that_has_tried_longest) {
  const version present{1, 1};
  EXPECT_EQ(update({}, now - 1s).outcome, outcome::stale);
  EXPECT_EQ(update({}, now - 2s).outcome, outcome::stale);
  EXPECT_EQ(update(present).outcome, outcome::stale);
  EXPECT_EQ(update(present, now - 1s).outcome, outcome::stale);
  const reply won = update(present, now - 2s);
  EXPECT_EQ(won.outcome, outcome::applied);
  EXPECT_EQ(update(won.version).outcome, outcome::applied);
}

TEST_F(coordinator_of_a_key, a_turn_is_given_up_only_by_a_read_from_its_holder) {
  EXPECT_EQ(update({}, now - 1s).outcome, outcome::stale);
  request read{operation::latest_read, {"k", {}}};
  EXPECT_TRUE(decide(read).turn);
  read.contending_since = now - 1s;
  EXPECT_FALSE(decide(read).turn);
}

TEST_F(coordinator_of_a_key, a_turn_that_is_not_taken_ends) {
  EXPECT_EQ(update({}, now - 1s).outcome, outcome::stale);
  now += turn::length;
  EXPECT_EQ(update({1, 1}).outcome, outcome::applied);
}

TEST_F(coordinator_of_a_key, refuses_an_operation_or_an_edit_that_it_does_not_know) {
  const std::vector<edit> edits{{edit_kind::erase}, {edit_kind{99}}};
  for (const request& asked : {request{operation{99}, {"k", {}}},
                               request{operation::edit, {"k", {}}, blob{to_bytes(edits)}}}) {
    const decision made = decide(asked);
    EXPECT_THAT(made.reply.failure.value_or(failure{}).message, testing::HasSubstr(" 99"));
    EXPECT_TRUE(rows_of(made).empty());
  }
}

} // namespace
} // namespace keyward
