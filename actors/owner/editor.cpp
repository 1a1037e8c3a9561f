#include "actors/owner/editor.hpp"

#include <keyward/limits.hpp>

#include "messages/values/encoding.hpp"
#include "messages/wire/arithmetic.hpp"
#include "storage/collections/collection_edits.hpp"
#include "storage/collections/whole_values.hpp"

namespace keyward {
namespace {

using form = edit_result::form;

/// Whether it would read the key's value as text.
bool needs_text(const edit& step) noexcept {
  switch (step.kind) {
    case edit_kind::exists:
    case edit_kind::deadline:
    case edit_kind::describe:
    case edit_kind::node:
    case edit_kind::copy: return false;
    case edit_kind::refuse: return step.first == 0;
    case edit_kind::set:
    case edit_kind::erase:
    case edit_kind::expire: return step.gives_old || step.only_if_equal || step.only_if_different;
    default: return true;
  }
}

std::string_view range_of(std::string_view text, std::int64_t first, std::int64_t last) {
  if (first < 0 && last < 0 && first > last)
    return {};
  const auto from_start = [&](std::int64_t index) {
    return static_cast<std::size_t>(
        std::max<std::int64_t>(0, index < 0 ? index + std::ssize(text) : index));
  };
  const std::size_t begin = from_start(first);
  const std::size_t end = std::min(from_start(last) + 1, text.size());
  return begin < end ? text.substr(begin, end - begin) : std::string_view{};
}

} // namespace

edit_result editor::apply(const edit& step) {
  const bool had_changed = std::exchange(changed_, false);
  edit_result result = dispatch(step);
  if (changed_ && step.kind != edit_kind::expire)
    is_guarded_ = !step.is_plain_write();
  last_edit_changed_ = changed_;
  changed_ |= had_changed;
  return result;
}

edit_result editor::apply_script(const edit& step, const entry_key& key, const script_runner& run) {
  const auto access = [this](const edit& each) { return apply(each); };
  edit_result result = run ? run(step, key, std::cref(access), now_) : edit_result{};
  if (has_new_value())
    is_guarded_ = true;
  return result;
}

std::vector<edit_result> editor::apply_all(const std::vector<edit>& steps) {
  std::vector<edit_result> results;
  results.reserve(steps.size());
  std::size_t bytes = 0;
  for (const edit& step : steps) {
    bytes += results.emplace_back(apply(step)).text.size();
    if (bytes > max_result_bytes)
      throw error{
          errc::too_big,
          "a transaction's replies for one key may come to at most 64 MiB; nothing changed"};
  }
  return results;
}

edit_result editor::dispatch(const edit& step) {
  const collection_type held = type();
  if (step.on != collection_type::none || step.kind == edit_kind::scan)
    return edit_collection(step, step.on == collection_type::none ? held : step.on);
  if (held != collection_type::none && needs_text(step))
    return fault_result(edit_fault::wrong_type);
  switch (step.kind) {
    case edit_kind::get: return value_result(content());
    case edit_kind::exists:
      return held == collection_type::none
                 ? number_result(exists() ? 1 : 0)
                 : edit_result{form::number, 1,
                               blob{std::string{packed_marker, static_cast<char>(held)}}};
    case edit_kind::describe: return describe();
    case edit_kind::copy: return copy();
    case edit_kind::node:
      return value_result(nodes_ == nullptr ? blob{} : (*nodes_)(step.operand.view()));
    case edit_kind::length: return number_result(std::ssize(text()));
    case edit_kind::range:
      return value_result(blob{encode_text(range_of(text(), step.first, step.last))});
    case edit_kind::deadline: return read_deadline(step);
    case edit_kind::refuse:
      return exists() ? edit_result{form::error, 0, step.operand}
                      : edit_result{step.first == 0 ? form::value : form::number};
    case edit_kind::set:
    case edit_kind::erase:
    case edit_kind::expire: return write_if_permitted(step);
    case edit_kind::append:
    case edit_kind::overwrite: return splice(step);
    case edit_kind::add:
    case edit_kind::add_float: return add(step);
    default: throw error{errc::invalid_input, "an edit is of an unknown kind; nothing changed"};
  }
}

edit_result editor::edit_collection(const edit& step, collection_type as) {
  if (as == collection_type::none || (exists() && type() != as))
    return fault_result(edit_fault::wrong_type);
  auto [result, has_changed] = change_collection(open(as), step);
  if (open_->size() == 0) {
    open_.reset();
    content_ = {};
  }
  if (has_changed)
    note_write({.keep = true});
  return std::move(result);
}

edit_result editor::describe() {
  key_summary found{.exists = exists(), .type = type(), .lifespan = lifespan_};
  if (found.type == collection_type::none) {
    found.bytes = content().size();
  } else {
    found.elements = open(found.type).size();
    found.bytes = open_->stored_bytes();
    if (!has_new_value() && is_header(content_.view()))
      found.header = content_;
  }
  return value_result(blob{to_bytes(found)});
}

edit_result editor::copy() {
  if (type() == collection_type::none)
    return value_result(content());
  return open(type()).element_bytes() < max_result_bytes
             ? value_result(open_->packed())
             : fault_result(edit_fault::result_too_large);
}

edit_result editor::read_deadline(const edit& step) const {
  if (!exists() || !lifespan_)
    return number_result(exists() ? -1 : -2);
  const std::int64_t span = milliseconds_since_1970(lifespan_->expires) -
                            (step.last != 0 ? 0 : milliseconds_since_1970(now_));
  return number_result((std::max<std::int64_t>(span, 0) + step.first / 2) / step.first);
}

edit_result editor::write_if_permitted(const edit& step) {
  const blob old = step.gives_old ? content() : blob{};
  const bool permitted = permits(step);
  hands_over_ = hands_over_ || (step.kind == edit_kind::erase && step.first != 0);
  if (permitted && step.kind == edit_kind::expire)
    note_write(step.expiry);
  else if (permitted && is_header(step.operand.view()))
    take_over(step.operand, step.expiry);
  else if (permitted)
    store(step.operand, step.expiry);
  return step.gives_old ? value_result(old) : number_result(permitted ? 1 : 0);
}

bool editor::permits(const edit& step) {
  if (step.kind != edit_kind::set && !exists())
    return false;
  if (step.kind == edit_kind::expire)
    return permits_deadline(step);
  return step.only_if_there.value_or(exists()) == exists() &&
         (!step.only_if_equal || (exists() && text() == step.only_if_equal->view())) &&
         (!step.only_if_different || !exists() || text() != step.only_if_different->view());
}

bool editor::permits_deadline(const edit& step) const {
  const auto wanted = step.expiry.deadline_from(now_);
  if (!wanted)
    return lifespan_ && lifespan_->own;
  if (step.only_if_there.value_or(lifespan_.has_value()) != lifespan_.has_value())
    return false;
  const std::int64_t present =
      milliseconds_since_1970(lifespan_ ? lifespan_->expires : wall_time::max());
  return !step.only_if_later || (*step.only_if_later ? milliseconds_since_1970(*wanted) > present
                                                     : milliseconds_since_1970(*wanted) < present);
}

edit_result editor::splice(const edit& step) {
  if (!draft_ && exists() && !encoded_text(content_.view()))
    return fault_result(edit_fault::wrong_type);
  const std::string_view added = step.operand.view();
  if (step.kind == edit_kind::overwrite && added.empty())
    return number_result(std::ssize(text()));
  const auto offset =
      step.kind == edit_kind::append ? text().size() : static_cast<std::size_t>(step.first);
  if (offset + added.size() > max_value_bytes)
    return fault_result(edit_fault::value_too_large);
  if (!draft_)
    draft_ = std::string{text()};
  draft_->resize(std::max(draft_->size(), offset + added.size()));
  draft_->replace(offset, added.size(), added);
  const std::int64_t size = std::ssize(*draft_);
  note_write({.keep = true});
  return number_result(size);
}

edit_result editor::add(const edit& step) {
  edited_number sum =
      step.kind == edit_kind::add
          ? add_integer(content().view(), step.first, edit_fault::not_an_integer)
          : add_decimal(content().view(), step.operand.view(), edit_fault::not_a_float);
  if (!sum.next.empty())
    store(std::move(sum.next), {.keep = true});
  return std::move(sum.result);
}

blob editor::save(version written, node_changes& nodes) {
  nodes.hands_over = hands_over_;
  if (!open_)
    return spread_if_large(content(), written, nodes.writes);
  content_ = open_->save(written, nodes.writes);
  open_.reset();
  return content_;
}

collection& editor::open(collection_type as) {
  return open_ ? *open_ : open_.emplace(as, content_, nodes_);
}

const blob& editor::content() {
  if (draft_)
    content_ = blob{encode_text(*std::exchange(draft_, std::nullopt))};
  return content_;
}

std::string_view editor::text() {
  if (draft_)
    return *draft_;
  return notation_.empty() ? shown_text(content_.view(), notation_) : notation_;
}

void editor::store(blob content, const expiry_terms& lasts) {
  content_ = std::move(content);
  draft_.reset();
  open_.reset();
  notation_.clear();
  note_write(lasts);
}

/// It is stored even if its deadline has passed, since only an entry's removal drops its nodes.
void editor::take_over(const blob& header, const expiry_terms& lasts) {
  const auto wanted = rule_.lifespan_for(lasts, now_, lifespan_);
  store(header, {});
  lifespan_ = wanted;
}

void editor::note_write(const expiry_terms& lasts) {
  changed_ = true;
  lifespan_ = rule_.lifespan_for(lasts, now_, lifespan_);
  if (exists() && (!lifespan_ || lifespan_->expires > now_))
    return;
  content_ = {};
  draft_.reset();
  open_.reset();
  lifespan_.reset();
}

} // namespace keyward
