#include "tests/simulation/edit_workload.hpp"

#include "messages/values/encoding.hpp"

#include <fmt/core.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

entry_key named_key(std::string_view name) {
  return make_entry_key({}, encode_text(name));
}

} // namespace

edit_workload::edit_workload(simulation& cluster, std::size_t clients) : cluster_{cluster} {
  for (const std::string number : {"1", "2"}) {
    counters_.push_back({named_key("counter " + number)});
    texts_.push_back({named_key("text " + number)});
  }
  for (; clients > 0; --clients)
    begin_later();
}

void edit_workload::begin_later() {
  timeline& time = cluster_.time;
  time.after(time.up_to(100ms), [this, &time] {
    const simulation::node_index via = time.below(cluster_.size());
    if (stopped_)
      return;
    if (!cluster_.is_running(via))
      return begin_later();
    if (cluster_.level_of(via) >= level_2 && time.percent(10))
      return erase_if_different(via);
    return time.percent(50) ? increment(via) : append(via);
  });
}

/// One INCR, or a few that a pipeline sends together.
void edit_workload::increment(simulation::node_index via) {
  timeline& time = cluster_.time;
  counter& on = counters_[time.below(counters_.size())];
  request asked{operation::edit, on.key};
  if (cluster_.level_of(via) >= level_2 && time.percent(30))
    asked.separate_edits = static_cast<std::uint16_t>(2 + time.below(3));
  const std::vector<edit> steps(std::max<std::size_t>(1, asked.separate_edits),
                                {edit_kind::add, {}, 1});
  const std::int64_t floor = on.results.empty() ? 0 : *on.results.rbegin();
  const auto applied = [&on, floor](const reply& /*whole*/, results got) {
    for (std::int64_t before = floor; const edit_result& each : got)
      if (each.number <= std::exchange(before, each.number) ||
          !on.results.insert(each.number).second)
        throw violation{fmt::format("INCR gave {}, which it had given or passed", each.number)};
  };
  send(via, asked, steps, {applied, [&on, count = std::ssize(steps)] { on.in_doubt += count; }});
}

/// One APPEND, or a transaction of two, which may watch the key.
void edit_workload::append(simulation::node_index via) {
  timeline& time = cluster_.time;
  text_key& on = texts_[time.below(texts_.size())];
  const std::string text = fmt::format("<{}>", ++last_name_);
  const std::size_t call = on.calls.size();
  on.calls.push_back({text});

  request asked{operation::edit, on.key};
  std::vector<edit> steps{{edit_kind::append, blob{text}}};
  if (time.percent(50)) {
    steps = {{edit_kind::length},
             {edit_kind::append, blob{text.substr(0, 1)}},
             {edit_kind::append, blob{text.substr(1)}}};
    if (time.percent(50) && !on.last_seen.held.empty())
      asked.basis = on.last_seen.version;
  }
  const std::int64_t floor = std::ssize(encoded_text(on.last_seen.held.view()).value_or(""));
  const auto applied = [&on, call, floor, watched = asked.basis.has_value()](const reply& whole,
                                                                             results got) {
    appended& made = on.calls[call];
    made.ends_at = got.back().number;
    const std::int64_t start = *made.ends_at - std::ssize(made.text);
    if (got.size() > 1 && got[0].number != start)
      throw violation{"something came between the commands of a transaction"};
    if (start < floor || (watched && start != floor))
      throw violation{fmt::format("{} was appended at {}, after a length of {} was seen", made.text,
                                  start, floor)};
    if (whole.held.size() > on.last_seen.held.size())
      on.last_seen = whole;
  };
  send(via, asked, steps, {applied, [&on, call] { on.calls[call].in_doubt = true; }});
}

/// A node that lost the condition on its way would erase the key.
void edit_workload::erase_if_different(simulation::node_index via) {
  const std::vector<edit> steps{
      {.kind = edit_kind::set, .operand = blob{encode_text("same")}, .only_if_there = false},
      {.kind = edit_kind::erase, .only_if_different = blob{"same"}}};
  send(via, {operation::edit, named_key("constant")}, steps,
       {[](const reply& /*whole*/, results got) {
         if (got[1].number != 0)
           throw violation{"DELEX IFNE erased a value that was equal"};
       }});
}

void edit_workload::send(simulation::node_index via, request asked, const std::vector<edit>& steps,
                         handlers on) {
  ++busy_;
  asked.next = blob{to_bytes(steps)};
  const auto first_answer = [this, on = std::move(on), count = steps.size(),
                             answered = std::make_shared<bool>()](const std::optional<reply>& got) {
    if (std::exchange(*answered, true))
      return;
    if (!got || (got->failure && got->failure->code == errc::outcome_unknown)) {
      on.in_doubt();
    } else if (!got->failure && got->outcome != outcome::stale) {
      const auto told = from_bytes<std::vector<edit_result>>(got->results.view());
      if (got->outcome != outcome::applied || told.size() != count)
        throw violation{"an edit was answered without its results"};
      on.applied(*got, told);
      ++applied_;
    }
    --busy_;
    begin_later();
  };
  cluster_.submit(via, std::move(asked), first_answer);
  cluster_.time.after(5ms + cluster_.time.up_to(1500ms),
                      [first_answer] { first_answer(std::nullopt); });
}

void edit_workload::check() {
  for (const counter& each : counters_)
    check(each);
  for (const text_key& each : texts_)
    check(each);
}

std::string edit_workload::latest_text(const entry_key& key) {
  const blob& latest = cluster_.ledger.history(key.stored).back().content;
  return std::string{encoded_text(latest.view()).value_or("")};
}

void edit_workload::check(const counter& checked) {
  const std::int64_t total = std::stoll("0" + latest_text(checked.key));
  const std::int64_t told = std::ssize(checked.results);
  if ((told > 0 && total < *checked.results.rbegin()) || total > told + checked.in_doubt)
    throw violation{fmt::format("a counter is {} after {} INCRs that were applied and {} in doubt",
                                total, told, checked.in_doubt)};
}

void edit_workload::check(const text_key& checked) {
  const std::string whole = latest_text(checked.key);
  std::size_t explained = 0;
  for (const auto& [text, ends_at, in_doubt] : checked.calls) {
    const std::size_t start = whole.find(text);
    const bool is_there = start != std::string::npos;
    explained += is_there ? text.size() : 0;
    if (ends_at && (!is_there || std::cmp_not_equal(start + text.size(), *ends_at)))
      throw violation{fmt::format("the APPEND of {} was acknowledged, and is lost or moved", text)};
    if (!ends_at && !in_doubt && is_there)
      throw violation{fmt::format("the APPEND of {} was refused, and took effect", text)};
  }
  if (explained != whole.size())
    throw violation{"an APPEND was applied twice, or a transaction in part: " + whole};
}

} // namespace keyward::test
