#include "node/status/cluster_activity.hpp"

#include <keyward/notation.hpp>

#include "actors/engine/engine_calls.hpp"
#include "messages/codec/codec.hpp"
#include "messages/text/utf8.hpp"
#include "messages/values/encoding.hpp"
#include "node/status/namespace_figures.hpp"
#include "node/status/status.hpp"

#include <cmath>

namespace keyward {
namespace {

constexpr std::size_t max_listed_keys = 10;

double rounded(double number, double steps_in_one) {
  return std::round(number * steps_in_one) / steps_in_one;
}

double rate_of(std::uint64_t count, const member_activity& at) {
  // A node that has only just started would make much of a few commands.
  return 1000 * static_cast<double>(count) /
         static_cast<double>(std::max<std::uint64_t>(at.span_milliseconds, 1000));
}

/// Commands a second, by how long they took.
class latency_rates {
public:
  void add(const std::vector<std::uint64_t>& counts, const member_activity& at) {
    for (std::size_t i = 0; i < std::min(counts.size(), buckets_.size()); ++i)
      buckets_[i] += rate_of(counts[i], at);
  }

  [[nodiscard]] double total() const {
    return std::accumulate(buckets_.begin(), buckets_.end(), 0.0);
  }

  /// In milliseconds, as if the commands of a bucket were spread evenly over it.
  [[nodiscard]] value percentile(double share) const {
    if (total() == 0)
      return nullptr;
    double left = share * total();
    double lower = 0;
    for (std::size_t i = 0; i < bounds.size(); left -= buckets_[i++]) {
      const double upper = static_cast<double>(bounds[i]) / 1000;
      if (left <= buckets_[i])
        return rounded(lower + (upper - lower) * left / buckets_[i], 1000);
      lower = upper;
    }
    return lower;
  }

private:
  static constexpr auto& bounds = client_meter::bucket_microseconds;

  std::array<double, bounds.size() + 1> buckets_{};
};

record describe_traffic(std::span<const member_activity> members) {
  double commands = 0;
  double errors = 0;
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  latency_rates reads;
  latency_rates writes;
  for (const member_activity& each : members) {
    commands += rate_of(each.recent.commands, each);
    errors += rate_of(each.recent.errors, each);
    hits += each.recent.hits;
    misses += each.recent.misses;
    reads.add(each.recent.read_times, each);
    writes.add(each.recent.write_times, each);
  }
  return {{"commands_per_second", rounded(commands, 10)},
          {"errors_per_second", rounded(errors, 10)},
          {"reads_per_second", rounded(reads.total(), 10)},
          {"writes_per_second", rounded(writes.total(), 10)},
          {"read_p50_ms", reads.percentile(0.5)},
          {"read_p99_ms", reads.percentile(0.99)},
          {"write_p50_ms", writes.percentile(0.5)},
          {"write_p99_ms", writes.percentile(0.99)},
          {"hit_ratio", hit_ratio_of(hits, misses)}};
}

/// Only the start of a long key is at hand.
std::string name_of_key(const std::string& stored) {
  const bool is_cut = stored.size() >= entry_key::max_stored_bytes;
  const entry_key key{stored.substr(0, is_cut ? entry_key::kept_bytes : stored.size()), {}};
  const auto text = encoded_text(key.encoded());
  if (!text)
    return is_cut ? "(a long key that is no string)" : to_notation(decode(key.encoded()));
  if (!is_cut)
    return as_json_text(std::string{*text});
  for (std::size_t split = 0; split < std::min<std::size_t>(4, text->size()); ++split)
    if (const std::string_view start = text->substr(0, text->size() - split); is_utf8(start))
      return std::string{start} + "...";
  return as_json_text(std::string{*text}) + "...";
}

using amounts_by_key = std::map<std::string_view, double>;

array describe_keys(const amounts_by_key& amounts, const std::string& field,
                    const granted_rights& reader) {
  std::vector<std::pair<std::string_view, double>> ranked{amounts.begin(), amounts.end()};
  std::ranges::stable_sort(ranked, std::greater{}, [](const auto& each) { return each.second; });
  array described;
  for (const auto& [stored, amount] : ranked) {
    if (!is_entry_key(stored) || described.size() == max_listed_keys)
      continue;
    const std::string_view space = namespace_of(stored);
    const bool may_read = includes(reader.in(space), user_right::read);
    described.emplace_back(
        record{{"namespace", as_json_text(shown_name(space))},
               {"key", may_read ? value(name_of_key(std::string{stored})) : value(nullptr)},
               {field, rounded(amount, 10)}});
  }
  return described;
}

record describe_keys(const std::vector<member_activity>& members, const granted_rights& reader) {
  amounts_by_key uses;
  amounts_by_key collisions;
  amounts_by_key sizes;
  for (const member_activity& each : members) {
    for (const auto& [key, count] : each.hottest)
      uses[key] += rate_of(count, each);
    for (const auto& [key, count] : each.contended)
      collisions[key] += rate_of(count, each);
    for (const auto& [key, bytes] : each.largest)
      sizes[key] = std::max(sizes[key], static_cast<double>(bytes));
  }
  return {{"hottest", describe_keys(uses, "per_second", reader)},
          {"contended", describe_keys(collisions, "per_second", reader)},
          {"largest", describe_keys(sizes, "bytes", reader)},
          {"searching", std::ranges::any_of(members, &member_activity::is_searching)}};
}

} // namespace

pending<std::vector<member_activity>> survey_activity(engine& in, bool with_keys) {
  member_question question{question_kind::report_activity};
  if (with_keys)
    question.words.emplace_back("keys");
  const pending<reply> asking = submit(in, make_survey(question));
  const reply answered = co_await asking;
  std::vector<member_activity> members;
  for (const member_answer& each : answers_in(answered))
    if (!each.texts.empty())
      members.push_back(from_bytes<member_activity>(each.texts[0]));
  co_return members;
}

pending<value> describe_activity(engine& in, granted_rights reader) {
  const auto asking = survey_activity(in, true);
  const std::vector<member_activity> answers = co_await asking;
  record described = describe_traffic(answers);
  described.merge(describe_keys(answers, reader));

  cluster_snapshot cluster;
  cluster.roster = *in.local().roster();
  array members;
  double copies_heard_of = 0;
  for (const member_report& each : members_of(cluster)) {
    const auto answer = std::ranges::find(answers, each.member.id, &member_activity::member);
    const bool has_answered = answer != answers.end();
    record fields = has_answered ? describe_traffic(std::span{answer, 1}) : record{};
    fields.emplace("id", to_string(each.member.id));
    fields.emplace("client", each.member.client_address);
    fields.emplace("answered", has_answered);
    members.emplace_back(std::move(fields));
    copies_heard_of += has_answered ? each.stored_share : 0;
  }
  described.emplace("members", std::move(members));

  // An exact count would ask every partition's owner, and fail while one is out of reach.
  array namespaces;
  for (const auto& [name, copies] : sum_namespaces(answers)) {
    const double entries = static_cast<double>(copies.entries) / std::max(copies_heard_of, 1.0);
    namespaces.emplace_back(describe_namespace(
        in.local().rules, name, static_cast<std::uint64_t>(std::llround(entries)), copies));
  }
  described.emplace("namespaces", std::move(namespaces));
  co_return value(std::move(described));
}

} // namespace keyward
