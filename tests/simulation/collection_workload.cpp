#include "tests/simulation/collection_workload.hpp"

#include "messages/values/encoding.hpp"
#include "storage/collections/whole_values.hpp"

#include <fmt/format.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;

constexpr std::array all_types{collection_type::hash, collection_type::set,
                               collection_type::sorted_set, collection_type::list};

entry_key key_for(collection_type type) {
  return make_entry_key({}, encode_text(fmt::format("a {}", name_of(type))));
}

request edit_request(collection_type type, const std::vector<edit>& steps) {
  return {operation::edit, key_for(type), blob{to_bytes(steps)}};
}

std::string batch_member(std::size_t batch, std::size_t place) {
  return fmt::format("{} {:-<70}", batch, place);
}

std::string_view elements_in(const blob& content) {
  return content.empty() ? std::string_view{} : unpack(content.view()).elements;
}

} // namespace

collection_workload::collection_workload(simulation& cluster, std::size_t clients)
    : cluster_{cluster} {
  for (; clients > 0; --clients)
    begin_later();
}

/// A client does not wait for its replies.
void collection_workload::begin_later() {
  timeline& time = cluster_.time;
  time.after(time.up_to(time.percent(70) ? 300ms : 2ms), [this, &time] {
    const node_index via = time.below(cluster_.size());
    if (stopped_)
      return;
    begin_later();
    if (!cluster_.is_running(via) || cluster_.level_of(via) < level_2)
      return;
    if (time.percent(45))
      return read(via);
    return time.percent(50) ? change_pair(via) : churn(via);
  });
}

std::size_t collection_workload::new_batch(std::size_t most) {
  batches_.push_back({1 + cluster_.time.below(most)});
  return batches_.size() - 1;
}

std::string collection_workload::elements_of(std::size_t number, collection_type type) const {
  std::string elements;
  for (std::size_t place = 0; place < batches_[number].size; ++place) {
    const std::string member = batch_member(number, place);
    if (type == collection_type::list)
      append_element(elements, {{}, encode_text(member)});
    else if (type == collection_type::sorted_set)
      append_element(elements, {scored_name(static_cast<double>(place), member)});
    else
      append_element(elements, {member, type == collection_type::hash ? encode_text("v") : ""});
  }
  return elements;
}

std::vector<edit> collection_workload::adding(std::size_t number, collection_type type) const {
  return {{.kind = type == collection_type::list ? edit_kind::push : edit_kind::put,
           .operand = blob{elements_of(number, type)},
           .on = type,
           .from_end = number % 2 == 0}};
}

std::vector<edit> collection_workload::removing(std::size_t number, collection_type type) const {
  if (type != collection_type::list)
    return {{.kind = edit_kind::remove,
             .operand = blob{elements_of(number, collection_type::set)},
             .on = type}};
  std::vector<edit> steps(batches_[number].size, {.kind = edit_kind::remove_equal, .on = type});
  for (std::size_t place = 0; place < steps.size(); ++place)
    steps[place].operand = blob{batch_member(number, place)};
  return steps;
}

void collection_workload::change_pair(node_index via) {
  const bool adds = paired_.size() <= cluster_.time.below(20);
  std::size_t number = 0;
  if (adds) {
    number = new_batch(12);
  } else {
    std::swap(paired_[cluster_.time.below(paired_.size())], paired_.back());
    number = paired_.back();
    paired_.pop_back();
  }
  std::vector<request> steps;
  for (const collection_type type : {collection_type::list, collection_type::sorted_set})
    steps.push_back(edit_request(type, adds ? adding(number, type) : removing(number, type)));
  batches_[number].is_paired.reset();
  cluster_.transact(via, plan_transaction(steps), [this, number, adds](const auto& ended) {
    if (ended.failure && ended.failure->code == errc::outcome_unknown)
      return;
    batches_[number].is_paired = adds != ended.failure.has_value();
    if (*batches_[number].is_paired)
      paired_.push_back(number);
  });
}

void collection_workload::churn(node_index via) {
  timeline& time = cluster_.time;
  const collection_type type = time.percent(50) ? collection_type::hash : collection_type::set;
  // A few are large enough to be left to the clearer.
  const std::size_t number = new_batch(time.percent(8) ? 300 : 12);
  std::vector<edit> steps = adding(number, type);
  const std::size_t choice = time.below(12);
  if (choice == 0)
    steps.insert(steps.begin(), edit{edit_kind::erase});
  else if (choice == 1)
    steps = {{edit_kind::erase}};
  else if (choice == 2)
    steps.push_back({.kind = edit_kind::expire, .expiry = {.ttl = 1ms + time.up_to(500ms)}});
  else if (choice < 6)
    steps.push_back(removing(number - std::min(number, 1 + time.below(6)), type)[0]);
  request asked = edit_request(type, steps);
  if (choice == 6)
    asked = {operation::write, key_for(type),
             pack({type, batches_[number].size, elements_of(number, type)})};
  else if (time.percent(40))
    asked.separate_edits = static_cast<std::uint16_t>(steps.size());
  cluster_.submit(via, std::move(asked), [](const std::optional<reply>& got) {
    if (got && got->failure && got->failure->message == node_unavailable{}.what())
      throw violation{got->failure->message};
  });
}

/// As `KW.GET` does, or as `HGETALL` and its like.
void collection_workload::read(node_index via) {
  timeline& time = cluster_.time;
  const collection_type type = all_types.at(time.below(all_types.size()));
  request asked{time.percent(70) ? operation::recent_read : operation::latest_read, key_for(type)};
  if (time.percent(50)) {
    asked.takes_header = true;
    asked.next =
        blob{to_bytes(std::vector<edit>{{.kind = edit_kind::elements, .last = -1, .on = type}})};
  }
  cluster_.submit(via, std::move(asked), [this, type](const std::optional<reply>& got) {
    if (!got || got->failure)
      return;
    if (got->results.empty() && is_header(got->held.view()))
      throw violation{"a read was answered with a header alone"};
    const blob elements = got->results.empty()
                              ? blob{elements_in(got->held)}
                              : from_bytes<std::vector<edit_result>>(got->results.view())[0].text;
    large_reads_ += elements.size() > 2048 ? 1U : 0U;
    batches_in(type, got->version, elements.view());
  });
}

collection_workload::batch_set collection_workload::batches_in(collection_type type, version as,
                                                               std::string_view elements) {
  std::map<std::size_t, std::size_t> counts;
  for (const auto& [name, payload] : element_list{elements})
    ++counts[std::stoul(std::string{type == collection_type::list         ? payload.substr(1)
                                    : type == collection_type::sorted_set ? member_of(name)
                                                                          : name})];
  batch_set found;
  for (const auto& [number, count] : counts) {
    if (count != batches_.at(number).size)
      throw violation{fmt::format("the {} was seen in part: {} elements of a batch of {}",
                                  name_of(type), count, batches_[number].size)};
    found.insert(number);
  }
  // Provisional writes have versions of epoch 0, which are only times.
  if (as.epoch > 0 && seen_.try_emplace({type, as}, found).first->second != found)
    throw violation{fmt::format("the {} was seen with two contents at the version {}",
                                name_of(type), to_string(as))};
  return found;
}

void collection_workload::check() {
  if (!cluster_.time.run_until([this] { return cluster_.transactions_running() == 0; }, 30s))
    throw violation{"a transaction never ended"};
  // For intents whose node has crashed, and for deadlines by the slowest clock.
  cluster_.time.run_for(20s);
  for (node_index node = 0; node < cluster_.size(); ++node)
    if (cluster_.is_running(node))
      check_rows(node);

  std::vector<batch_set> pair;
  for (const collection_type type : {collection_type::list, collection_type::sorted_set}) {
    const entry& latest = cluster_.ledger.history(key_for(type).stored).back();
    pair.push_back(latest.content.empty() ? batch_set{} : seen_.at({type, latest.version}));
  }
  if (pair[0] != pair[1])
    throw violation{fmt::format(
        "a transaction took effect in part: the list has the batches {}, and the sorted set {}",
        fmt::join(pair[0], " "), fmt::join(pair[1], " "))};
  for (std::size_t number = 0; number < batches_.size(); ++number)
    if (const bool is_there = pair[0].contains(number);
        batches_[number].is_paired.value_or(is_there) != is_there)
      throw violation{fmt::format("batch {} is not where its client was told", number)};
}

void collection_workload::check_rows(node_index node) {
  const store& disk = cluster_.disk(node);
  std::uint64_t counted = 0;
  for (const collection_type type : all_types) {
    const partition_id partition = partition_of(key_for(type), cluster_.partitions());
    const entry held = disk.find(partition, key_for(type).stored).value_or(entry{});
    counted += bytes_outside(held.content.view());
    const blob whole = whole_value(held.content, nodes_in(disk, partition, held.version));
    if (!whole.empty())
      batches_in(type, held.version, elements_in(whole));
  }
  std::uint64_t stored = 0;
  for (std::size_t i = 0; i < cluster_.partitions(); ++i)
    for (const auto& [key, held] :
         disk.scan(static_cast<partition_id>(i), last_local_key, store::no_bound))
      if (key.starts_with(node_prefix) || key.starts_with(dropped_prefix))
        stored += counted_node_bytes(held->content.size());
  if (stored != counted)
    throw violation{fmt::format("node {} has {} bytes of nodes, and its collections count {}", node,
                                stored, counted)};
}

} // namespace keyward::test
