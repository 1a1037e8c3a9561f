#pragma once

#include "actors/shared/namespace_rules.hpp"
#include "messages/wire/edit.hpp"

namespace keyward {

/// Applies edits to a copy of one entry, in order. A value that is not a string or bytes reads as
/// its notation.
class editor {
public:
  editor(blob content, std::optional<keyward::lifespan> lifespan, const namespace_rule& rule,
         wall_time now)
      : content_{std::move(content)}, lifespan_{lifespan}, rule_{rule}, now_{now} {}

  /// An edit that fails changes nothing, and has an error for its result.
  [[nodiscard]] edit_result apply(const edit& step);

  [[nodiscard]] bool changed() const noexcept { return changed_; }
  /// Whether the last change to the value depended on what the key held. Nothing if only the
  /// deadline has changed.
  [[nodiscard]] std::optional<bool> is_guarded() const noexcept { return is_guarded_; }
  [[nodiscard]] const blob& content();
  [[nodiscard]] const std::optional<keyward::lifespan>& lifespan() const noexcept {
    return lifespan_;
  }

private:
  [[nodiscard]] edit_result dispatch(const edit& step);
  [[nodiscard]] edit_result read_deadline(const edit& step) const;
  [[nodiscard]] edit_result write_if_permitted(const edit& step);
  [[nodiscard]] bool permits(const edit& step);
  [[nodiscard]] bool permits_deadline(const edit& step) const;
  [[nodiscard]] edit_result splice(const edit& step);
  [[nodiscard]] edit_result add(std::int64_t amount);
  [[nodiscard]] edit_result add_float(std::string_view amount);

  [[nodiscard]] bool exists() const noexcept { return draft_ || !content_.empty(); }
  [[nodiscard]] std::string_view text();
  [[nodiscard]] std::optional<value> held_number() const;
  void store(blob content, const expiry_terms& lasts);
  void note_write(const expiry_terms& lasts);

  blob content_;
  /// Stands in for `content_` while text is edited in place, so that appends are not quadratic.
  std::optional<std::string> draft_;
  std::string notation_;
  std::optional<keyward::lifespan> lifespan_;
  const namespace_rule& rule_;
  wall_time now_;
  bool changed_ = false;
  std::optional<bool> is_guarded_;
};

} // namespace keyward
