#include "node/commands/key_work.hpp"

#include "actors/owner/editor.hpp"
#include "messages/codec/codec.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/edit_extent.hpp"

namespace keyward {
namespace {

using result_form = edit_result::form;
using reply_form = key_work::reply_form;

/// How a key's edits are sent when no key is watched.
operation operation_for(std::span<const edit> edits) {
  if (std::ranges::all_of(edits, &edit::is_read))
    return operation::recent_read;
  return edits.size() == 1 && edits[0].is_plain_write() ? operation::write : operation::edit;
}

bool may_need_nodes(const edit& step) noexcept {
  return step.on != collection_type::none || step.kind == edit_kind::scan ||
         step.kind == edit_kind::copy || step.kind == edit_kind::node;
}

using result_list = boost::container::small_vector<edit_result, 1>;

result_list results_of(operation sent_as, std::span<const edit> edits, const reply& answered,
                       wall_time now) {
  if (answered.failure)
    return {};
  if (sent_as == operation::edit || !answered.results.empty())
    return from_bytes<result_list>(answered.results.view());
  result_list results;
  if (sent_as == operation::write) {
    results.emplace_back().number =
        edits[0].kind == edit_kind::set || answered.replaced > 0 ? 1 : 0;
    return results;
  }

  static const namespace_rule unused;
  editor reader{answered.held, answered.lifespan, unused, now};
  std::size_t bytes = 0;
  for (const edit& step : edits) {
    // Past the limit every reply is refused, so the rest need only be as large.
    results.push_back(bytes > max_reply_bytes ? edit_result{results.back()} : reader.apply(step));
    bytes += step.kind == edit_kind::get ? 0 : results.back().text.size();
  }
  return results;
}

/// `bytes` is the size of the batch's replies before this one.
void write_reply(std::string& out, std::size_t bytes, reply_form shape, const reply_writer& writer,
                 resp::protocol protocol, bool writes,
                 std::span<const edit_result* const> results) {
  std::int64_t sum = 0;
  for (const edit_result* each : results) {
    sum += each->number;
    bytes += each->text.size();
  }
  // After a write, that error would say falsely that nothing changed.
  if (bytes > max_reply_bytes && !writes)
    return resp::error(out, errc::too_big, values_too_large);
  if (shape != reply_form::array && results[0]->shape == result_form::error)
    return write_edit_result(out, *results[0], protocol);
  if (writer)
    return writer(out, *results[0], protocol);
  switch (shape) {
    case reply_form::sum: return resp::integer(out, sum);
    case reply_form::ok:
      return sum == std::ssize(results) ? resp::ok(out) : resp::null(out, protocol);
    case reply_form::itself: return write_edit_result(out, *results[0], protocol);
    case reply_form::array: break;
  }
  resp::header(out, '*', results.size());
  // To MGET, a key of another type has no value.
  for (const edit_result* each : results)
    write_value(out, each->shape == result_form::error ? "" : each->text.view(), protocol);
}

} // namespace

void write_value(std::string& out, std::string_view encoded, resp::protocol protocol) {
  std::string notation;
  if (encoded.empty())
    resp::null(out, protocol);
  else
    resp::bulk(out, shown_text(encoded, notation));
}

void write_edit_result(std::string& out, const edit_result& result, resp::protocol protocol) {
  if (result.shape == result_form::number)
    resp::integer(out, result.number);
  else if (result.shape == result_form::error)
    resp::error_line(out, result.text.view());
  else
    write_value(out, result.text.view(), protocol);
}

void write_ok(std::string& out, const edit_result& /*any*/, resp::protocol /*either*/) {
  resp::ok(out);
}

void write_answer(std::string& out, const key_work& command, std::span<const edit_result> results) {
  boost::container::small_vector<const edit_result*, 1> all;
  for (const edit_result& each : results)
    all.push_back(&each);
  write_reply(out, 0, command.form, command.writer, command.protocol,
              !command.steps[0].second.is_read(), {all.data(), all.size()});
}

request make_request(operation what, entry_key key, std::span<const edit> edits) {
  request asked;
  asked.what = what;
  asked.key = std::move(key);
  asked.takes_header = asked.is_read();
  if (what == operation::write) {
    asked.next = edits[0].operand;
    asked.expiry = edits[0].expiry;
  } else if (what == operation::edit || std::ranges::any_of(edits, may_need_nodes)) {
    writer list;
    list(edits.size());
    for (const edit& each : edits)
      list(each);
    asked.next = blob{list.view()};
    asked.growth = what == operation::edit ? growth_of(edits) : 0;
    asked.extent = extent_of(edits);
  }
  return asked;
}

std::size_t edit_command::footprint(const entry_key& key, const edit& step) noexcept {
  return request::own_bytes + key.whole.size() + step.operand.size() +
         (step.is_plain_write() ? 0 : growth_of({&step, 1})) +
         step.only_if_equal.value_or(blob{}).size() +
         step.only_if_different.value_or(blob{}).size();
}

request edit_command::take_request() {
  request asked = make_request(step_.is_read() ? reading_.what : operation_for({&step_, 1}),
                               std::move(key_), {&step_, 1});
  asked.waited = reading_.waited;
  asked.separate_edits = step_.kind == edit_kind::script ? 1 : 0;
  return asked;
}

request edit_command::make_joint_request(const entry_key& key, std::span<const edit> steps) {
  request asked = make_request(operation::edit, key, steps);
  asked.separate_edits = static_cast<std::uint16_t>(steps.size());
  return asked;
}

void edit_command::render(const reply& answered, wall_time now, std::string& out) const {
  if (answered.failure)
    resp::error(out, answered.failure->code, answered.failure->message);
  else
    render(results_of(operation_for({&step_, 1}), {&step_, 1}, answered, now).at(0), out);
}

void edit_command::render(const edit_result& result, std::string& out) const {
  write_reply(out, 0, form_, writer_, protocol_, !step_.is_read(), std::array{&result});
}

void key_failures::write(std::string& out, bool writes) const {
  const failure& cause = *gravest_;
  if (!writes || !any_succeeded_)
    return resp::error(out, cause.code, cause.message);
  resp::error(out, cause.code,
              "for some of the keys, " + cause.message.substr(0, cause.message.find(';')) +
                  "; the others have been written");
}

void key_batch::reserve(std::size_t count) {
  groups_.reserve(count);
  places_.reserve(count);
  steps_.reserve(count);
  commands_.reserve(count);
}

void key_batch::add(key_work&& command) {
  added_command& added = commands_.emplace_back(
      added_command{command.form, command.protocol, std::move(command.writer)});
  for (auto& [key, step] : command.steps) {
    const std::size_t index = place_of(std::move(key));
    added.writes = added.writes || !step.is_read();
    steps_.emplace_back(index, groups_[index].edits.size());
    groups_[index].edits.push_back(std::move(step));
  }
  added.steps_end = steps_.size();
}

void key_batch::add_unanswered(key_work edits) {
  for (auto& [key, step] : edits.steps) {
    const std::size_t place = place_of(std::move(key));
    groups_[place].edits.push_back(std::move(step));
  }
}

void key_batch::watch(entry_key key, version seen) {
  const std::size_t place = place_of(std::move(key));
  groups_[place].watched = seen;
}

std::size_t key_batch::consult(entry_key key) {
  const std::size_t place = place_of(std::move(key));
  groups_[place].is_consulted = true;
  return place;
}

std::size_t key_batch::place_of(entry_key key) {
  const std::uint32_t tag = tag_of(hash_of(key.stored));
  const auto is_it = [&](const listed_key& each) {
    return groups_[each.place].key.stored == key.stored;
  };
  if (const listed_key* found = places_.find(tag, is_it))
    return found->place;
  places_.insert({tag, static_cast<std::uint32_t>(groups_.size())});
  groups_.push_back({std::move(key)});
  return groups_.size() - 1;
}

std::vector<entry_key> key_batch::keys() const {
  std::vector<entry_key> all;
  all.reserve(groups_.size());
  std::ranges::transform(groups_, std::back_inserter(all), &group::key);
  return all;
}

bool key_batch::has_key(const std::function<bool(const entry_key&)>& is_wanted) const {
  return std::ranges::any_of(groups_, is_wanted, &group::key);
}

bool key_batch::has_only_plain_writes() const {
  return std::ranges::all_of(groups_, [](const group& each) {
    return !each.watched && std::ranges::all_of(each.edits, &edit::is_plain_write);
  });
}

std::vector<request> key_batch::make_requests(operation read_as, sent how) {
  std::vector<request> requests;
  requests.reserve(groups_.size());
  for (group& each : groups_) {
    const operation simplest = operation_for(each.steps());
    // Outside a transaction a read has no basis, and a write with one would wait for turns.
    if (simplest == operation::recent_read && (!each.watched || how == sent::as_transaction))
      each.sent_as = read_as;
    else
      each.sent_as = each.watched || each.is_consulted ? operation::edit : simplest;
    requests.emplace_back(make_request(each.sent_as, each.key, each.steps())).basis = each.watched;
  }
  return requests;
}

void key_batch::render(std::span<const reply> replies, wall_time now, std::string& out,
                       const std::function<void()>& between) const {
  std::vector<result_list> results;
  results.reserve(groups_.size());
  for (std::size_t i = 0; i < groups_.size(); ++i)
    results.push_back(results_of(groups_[i].sent_as, groups_[i].steps(), replies[i], now));

  const std::size_t start = out.size();
  std::vector<const edit_result*> own;
  for (std::size_t next = 0; const added_command& command : commands_) {
    if (between)
      between();
    key_failures failures;
    own.clear();
    for (; next < command.steps_end; ++next) {
      const auto [index, place] = steps_[next];
      failures.note(replies[index]);
      if (!replies[index].failure)
        own.push_back(&results[index].at(place));
    }
    if (failures.any())
      failures.write(out, command.writes);
    else
      write_reply(out, out.size() - start, command.form, command.writer, command.protocol,
                  command.writes, own);
  }
}

} // namespace keyward
