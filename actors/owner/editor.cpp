#include "actors/owner/editor.hpp"

#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include "messages/text/redis_text.hpp"
#include "messages/values/encoding.hpp"

#include <cmath>

namespace keyward {
namespace {

using form = edit_result::form;

edit_result number_result(std::int64_t number) {
  return {form::number, number};
}

edit_result value_result(blob encoded) {
  return {form::value, 0, std::move(encoded)};
}

edit_result error_result(std::string text) {
  return {form::error, 0, blob{text}};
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
  changed_ |= had_changed;
  return result;
}

edit_result editor::dispatch(const edit& step) {
  switch (step.kind) {
    case edit_kind::get: return value_result(content());
    case edit_kind::exists: return number_result(exists() ? 1 : 0);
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
    case edit_kind::add: return add(step.first);
    case edit_kind::add_float: return add_float(step.operand.view());
  }
  throw error{errc::invalid_input, "an edit is of an unknown kind; nothing changed"};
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
  if (permitted && step.kind == edit_kind::expire)
    note_write(step.expiry);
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
    return error_result("WRONGTYPE Operation against a key holding the wrong kind of value");
  const std::string_view added = step.operand.view();
  if (step.kind == edit_kind::overwrite && added.empty())
    return number_result(std::ssize(text()));
  const auto offset =
      step.kind == edit_kind::append ? text().size() : static_cast<std::size_t>(step.first);
  if (offset + added.size() > max_value_bytes)
    return error_result("TOOBIG the value would be past the limit of 16 MiB");
  if (!draft_)
    draft_ = std::string{text()};
  draft_->resize(std::max(draft_->size(), offset + added.size()));
  draft_->replace(offset, added.size(), added);
  const std::int64_t size = std::ssize(*draft_);
  note_write({.keep = true});
  return number_result(size);
}

edit_result editor::add(std::int64_t amount) {
  const std::optional<value> number = held_number();
  const bool is_bigint = number && number->kind() == kind::bigint;
  const std::string_view digits = text();
  const auto held =
      exists() ? parse_redis_integer(digits.substr(0, digits.size() - (is_bigint ? 1 : 0))) : 0;
  if (!held)
    return error_result("ERR value is not an integer or out of range");
  std::int64_t sum = 0;
  if (__builtin_add_overflow(*held, amount, &sum))
    return error_result("ERR increment or decrement would overflow");
  const value next = is_bigint ? value(bigint{sum})
                     : number  ? value(sum)
                               : value(std::to_string(sum));
  store(blob{encode(next)}, {.keep = true});
  return number_result(sum);
}

edit_result editor::add_float(std::string_view amount) {
  const bool is_number = held_number().has_value();
  const auto held = exists() ? parse_redis_float(text()) : 0.0L;
  const auto added = parse_redis_float(amount);
  if (!held || !added)
    return error_result("ERR value is not a valid float");
  const long double sum = *held + *added;
  if (!std::isfinite(sum) || (is_number && !std::isfinite(static_cast<double>(sum))))
    return error_result("ERR increment would produce NaN or Infinity");
  const blob next{is_number ? encode(static_cast<double>(sum))
                            : encode_text(format_redis_float(sum))};
  store(next, {.keep = true});
  return value_result(next);
}

const blob& editor::content() {
  if (draft_)
    content_ = blob{encode_text(*std::exchange(draft_, std::nullopt))};
  return content_;
}

std::string_view editor::text() {
  if (draft_)
    return *draft_;
  if (const auto plain = encoded_text(content_.view()); plain || !exists())
    return plain.value_or("");
  if (notation_.empty())
    notation_ = to_notation(decode(content_.view()));
  return notation_;
}

std::optional<value> editor::held_number() const {
  // Anything longer is no number that Redis's commands can count with.
  if (draft_ || content_.size() > 32)
    return std::nullopt;
  value held = decode(content_.view());
  if (held.kind() != kind::number && held.kind() != kind::bigint)
    return std::nullopt;
  return held;
}

void editor::store(blob content, const expiry_terms& lasts) {
  content_ = std::move(content);
  draft_.reset();
  notation_.clear();
  note_write(lasts);
}

void editor::note_write(const expiry_terms& lasts) {
  changed_ = true;
  lifespan_ = rule_.lifespan_for(lasts, now_, lifespan_);
  if (exists() && (!lifespan_ || lifespan_->expires > now_))
    return;
  content_ = {};
  draft_.reset();
  lifespan_.reset();
}

} // namespace keyward
