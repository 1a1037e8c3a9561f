// Redis's commands on sorted sets.
#include "messages/text/redis_text.hpp"
#include "node/commands/collection_commands.hpp"
#include "node/commands/set_algebra.hpp"
#include "node/commands/sorted_set_ranges.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr collection_type of_zset = collection_type::sorted_set;

double score_given(const invocation& call, std::size_t position,
                   const char* complaint = "value is not a valid float") {
  const auto score = parse_redis_double(call.arguments[position]);
  if (!score)
    refuse(complaint);
  return *score;
}

/// For payloads that are scores.
reply_writer showing_scores(bool is_single) {
  return [is_single](std::string& out, const edit_result& found, resp::protocol protocol) {
    if (!is_single)
      resp::header(out, '*', found.number);
    else if (found.text.empty())
      resp::null(out, protocol);
    for (const element& each : element_list{found.text.view()}) {
      if (each.payload.empty())
        resp::null(out, protocol);
      else
        write_score(out, score_of(each.payload), protocol);
    }
  };
}

// One key.

command_plan zadd(const invocation& call) {
  constexpr std::array<std::string_view, 6> options{"nx", "xx", "gt", "lt", "ch", "incr"};
  std::array<bool, options.size()> given{};
  std::size_t next = 1;
  for (;; ++next) {
    const auto* option =
        std::ranges::find_if(options, [&](auto each) { return call.has_word(next, each); });
    if (option == options.end())
      break;
    given.at(static_cast<std::size_t>(option - options.begin())) = true;
  }
  const auto [nx, xx, gt, lt, ch, incr] = given;
  const bool adds = incr || call.name == "zincrby";
  const std::size_t left = call.arguments.size() - next;
  if (left == 0 || left % 2 != 0)
    refuse("syntax error");
  if (nx && xx)
    refuse("XX and NX options at the same time are not compatible");
  if ((nx && (gt || lt)) || (gt && lt))
    refuse("GT, LT, and/or NX options at the same time are not compatible");
  if (adds && left > 2)
    refuse("INCR option supports a single increment-element pair");

  element_operand members;
  for (; next < call.arguments.size(); next += 2)
    members.add_name(scored_name(score_given(call, next), call.arguments[next + 1]));
  edit step{.kind = adds ? edit_kind::add_float : edit_kind::put,
            .operand = members.take(),
            .only_if_there = nx || xx ? std::optional{xx} : std::nullopt,
            .only_if_later = gt || lt ? std::optional{gt} : std::nullopt,
            .on = of_zset,
            .counts_changes = ch};
  return adds ? call.on_key(std::move(step), showing_scores(true)) : call.on_key(std::move(step));
}

command_plan zscore(const invocation& call) {
  return call.on_key({.kind = edit_kind::look_up, .operand = names_given(call), .on = of_zset},
                     showing_scores(call.name == "zscore"));
}

command_plan zrank(const invocation& call) {
  return call.on_key({.kind = edit_kind::rank,
                      .operand = blob{call.arguments[1]},
                      .on = of_zset,
                      .from_end = call.name == "zrevrank"});
}

command_plan zcount(const invocation& call) {
  return call.on_key(on_range(call, edit_kind::count, range_named_in(call.name).value()));
}

command_plan zremrange(const invocation& call) {
  return call.on_key(on_range(call, edit_kind::remove_range, range_named_in(call.name).value()));
}

command_plan zrange(const invocation& call) {
  auto [step, with_scores] = parse_range_query(call);
  return call.on_key(std::move(step),
                     showing(with_scores ? element_part::member_and_score : element_part::member,
                             element_layout::pairs));
}

command_plan zpop(const invocation& call) {
  if (call.arguments.size() > 2)
    refuse("syntax error");
  const bool has_count = call.arguments.size() == 2;
  return call.on_key(on_outermost(edit_kind::take_range, of_zset,
                                  has_count ? at_least(call, 1, 0) : 1, call.name == "zpopmax"),
                     showing(element_part::member_and_score,
                             has_count ? element_layout::pairs : element_layout::flat));
}

// Several keys.

dependent_work::effect store_sorted(std::size_t place, std::vector<std::string_view> names) {
  std::ranges::sort(names);
  std::string elements;
  for (const std::string_view each : names)
    append_element(elements, {each});
  return store_collection(place, {of_zset, names.size(), elements});
}

command_plan zrangestore(const invocation& call) {
  const auto decide =
      [step = parse_range_query(call.from(1)).step](const dependent_work::knowledge& known) {
        if (known.answers.empty())
          return ask({{1, step}});
        std::vector<std::string_view> names;
        for (const element& each : element_list{known.answers[0].text.view()})
          names.push_back(each.name);
        return store_sorted(0, std::move(names));
      };
  return depending_on({keys_given(call, 0, 2), decide, true});
}

/// `ZUNION`, `ZINTER` and `ZDIFF`, with their forms that store or count.
class combination {
public:
  /// The arguments start with the number of operands.
  explicit combination(const invocation& call)
      : stores_{call.name.ends_with("store")}, counts_{call.name.ends_with("card")},
        protocol_{call.protocol()} {
    if (call.integer(0) < 1)
      refuse(fmt::format("at least 1 input key is needed for '{}' command", call.name));
    const auto count = static_cast<std::size_t>(call.integer(0));
    if (count >= call.arguments.size())
      refuse("syntax error");
    wanted_ = {set_operation::kind_in(call.name), std::vector<double>(count, 1)};
    try {
      for (std::size_t next = count + 1; next < call.arguments.size();)
        next += take_option(call.from(next));
    } catch (const error& cause) {
      // Redis looks at the keys' types first.
      complaint_ = refusal(cause.code(), cause.what()).answer;
    }
  }

  [[nodiscard]] std::size_t operands() const noexcept { return wanted_.weights.size(); }
  [[nodiscard]] bool stores() const noexcept { return stores_; }

  dependent_work::effect operator()(const dependent_work::knowledge& known) const {
    if (!std::ranges::all_of(std::span{known.keys}.first(operands()), [](const key_summary& each) {
          return is_absent_or(of_zset, each) || each.type == collection_type::set;
        }))
      return wrong_type();
    if (!complaint_.empty())
      return {complaint_};
    auto next = work_out(wanted_, known);
    return next.index() == 0 ? ask(std::get<0>(std::move(next))) : conclude(std::get<1>(next));
  }

private:
  /// Returns how many words it has.
  std::size_t take_option(const invocation& rest) {
    const bool has_scores = wanted_.what != set_operation::kind::difference && !counts_;
    const std::size_t left = rest.arguments.size();
    if (has_scores && left > operands() && rest.has_word(0, "weights")) {
      for (std::size_t i = 0; i < operands(); ++i)
        wanted_.weights[i] = score_given(rest, i + 1, "weight value is not a float");
      return operands() + 1;
    }
    if (has_scores && left > 1 && rest.has_word(0, "aggregate")) {
      using enum set_operation::aggregate;
      wanted_.scores = rest.has_word(1, "sum")               ? sum
                       : is_second_of(rest, 1, "min", "max") ? max
                                                             : min;
      return 2;
    }
    if (counts_ && left > 1 && rest.has_word(0, "limit")) {
      limit_ = static_cast<std::size_t>(at_least(rest, 1, 0, "LIMIT can't be negative"));
      return 2;
    }
    if (stores_ || counts_ || !rest.has_word(0, "withscores"))
      refuse("syntax error");
    shown_ = element_part::member_and_score;
    return 1;
  }

  [[nodiscard]] dependent_work::effect conclude(std::vector<scored_member>& members) const {
    if (counts_)
      return {integer_answer(limit_ == 0 ? members.size() : std::min(limit_, members.size()))};
    std::ranges::sort(members, [](const scored_member& left, const scored_member& right) {
      return left.score != right.score ? left.score < right.score : left.member < right.member;
    });
    std::string elements;
    for (const auto& [member, score] : members)
      append_element(elements, {scored_name(score, member)});
    if (stores_)
      return store_collection(operands(), {of_zset, members.size(), elements});
    dependent_work::effect shown;
    write_elements(shown.answer, elements, shown_, element_layout::pairs, protocol_);
    return shown;
  }

  bool stores_;
  bool counts_;
  resp::protocol protocol_;
  set_operation wanted_;
  std::size_t limit_ = 0;
  element_part shown_ = element_part::member;
  std::string complaint_;
};

command_plan zcombine(const invocation& call) {
  const invocation from_count = call.from(call.name.ends_with("store") ? 1 : 0);
  combination decide{from_count};
  std::vector<entry_key> keys = keys_given(from_count, 1, decide.operands());
  if (decide.stores())
    keys.push_back(call.key(0));
  return depending_on({std::move(keys), std::move(decide), true});
}

constexpr auto sorted_set_table = std::to_array<command>({
    {"zadd", 3, many, zadd, writes, key_places::first, level_2},
    {"zincrby", 3, 3, zadd, writes, key_places::first, level_2},
    {"zrem", 2, many, for_type<plan_removal, of_zset>, writes, key_places::first, level_2},
    {"zremrangebyrank", 3, 3, zremrange, writes, key_places::first, level_2},
    {"zremrangebyscore", 3, 3, zremrange, writes, key_places::first, level_2},
    {"zremrangebylex", 3, 3, zremrange, writes, key_places::first, level_2},
    {"zpopmin", 1, many, zpop, writes, key_places::first, level_2},
    {"zpopmax", 1, many, zpop, writes, key_places::first, level_2},
    {"zmpop", 3, many, for_type<plan_pop_from_first, of_zset>, writes, key_places::counted,
     level_2},
    {"zrangestore", 4, many, zrangestore, writes, key_places::first_two, level_2},
    {"zunionstore", 3, many, zcombine, writes, key_places::first_and_counted, level_2},
    {"zinterstore", 3, many, zcombine, writes, key_places::first_and_counted, level_2},
    {"zdiffstore", 3, many, zcombine, writes, key_places::first_and_counted, level_2},
    {"zcard", 1, 1, for_type<plan_size, of_zset>, reads, key_places::first, level_2},
    {"zscore", 2, 2, zscore, reads, key_places::first, level_2},
    {"zmscore", 2, many, zscore, reads, key_places::first, level_2},
    {"zrank", 2, 2, zrank, reads, key_places::first, level_2},
    {"zrevrank", 2, 2, zrank, reads, key_places::first, level_2},
    {"zcount", 3, 3, zcount, reads, key_places::first, level_2},
    {"zlexcount", 3, 3, zcount, reads, key_places::first, level_2},
    {"zrange", 3, many, zrange, reads, key_places::first, level_2},
    {"zrevrange", 3, many, zrange, reads, key_places::first, level_2},
    {"zrangebyscore", 3, many, zrange, reads, key_places::first, level_2},
    {"zrevrangebyscore", 3, many, zrange, reads, key_places::first, level_2},
    {"zrangebylex", 3, many, zrange, reads, key_places::first, level_2},
    {"zrevrangebylex", 3, many, zrange, reads, key_places::first, level_2},
    {"zrandmember", 1, many, for_type<plan_sample, of_zset>, reads, key_places::first, level_2},
    {"zscan", 2, many, for_type<plan_element_scan, of_zset>, reads, key_places::first, level_2},
    {"zunion", 2, many, zcombine, reads, key_places::counted, level_2},
    {"zinter", 2, many, zcombine, reads, key_places::counted, level_2},
    {"zdiff", 2, many, zcombine, reads, key_places::counted, level_2},
    {"zintercard", 2, many, zcombine, reads, key_places::counted, level_2},
});

} // namespace

std::span<const command> sorted_set_commands() {
  return sorted_set_table;
}

} // namespace keyward
