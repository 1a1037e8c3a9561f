#pragma once

#include "actors/shared/namespace_rules.hpp"
#include "actors/shared/shard_options.hpp"
#include "messages/wire/edit.hpp"
#include "storage/collections/collection.hpp"

namespace keyward {

/// Applies edits to a copy of one entry, in order. A value that is not a string or bytes reads as
/// its notation.
class editor {
public:
  /// `nodes` must outlive it. Without them, an edit that needs one throws `node_unavailable`.
  editor(blob content, std::optional<keyward::lifespan> lifespan, const namespace_rule& rule,
         wall_time now, const node_reader* nodes = nullptr)
      : content_{std::move(content)}, lifespan_{lifespan}, rule_{rule}, now_{now}, nodes_{nodes} {}

  /// An edit that fails changes nothing, and has an error for its result. After one that throws,
  /// the editor is of no more use.
  [[nodiscard]] edit_result apply(const edit& step);
  /// For `edit_kind::script`. If the script needs a transaction, the editor is of no more use.
  [[nodiscard]] edit_result apply_script(const edit& step, const entry_key& key,
                                         const script_runner& run);
  /// Throws `errc::too_big` if the results come to more than `max_result_bytes`.
  [[nodiscard]] std::vector<edit_result> apply_all(const std::vector<edit>& steps);

  [[nodiscard]] bool changed() const noexcept { return changed_; }
  [[nodiscard]] bool last_edit_changed() const noexcept { return last_edit_changed_; }
  /// Whether the last change to the value depended on what the key held. Nothing if only the
  /// deadline has changed.
  [[nodiscard]] std::optional<bool> is_guarded() const noexcept { return is_guarded_; }
  [[nodiscard]] bool exists() const noexcept { return draft_ || open_ || !content_.empty(); }
  /// Whether it holds a collection of several rows.
  [[nodiscard]] bool is_large() const noexcept {
    return open_ ? !open_->is_one_row() : is_header(content_.view());
  }
  /// The content to store as the version `written`. What goes with that is added to `nodes`.
  [[nodiscard]] blob save(version written, node_changes& nodes);
  [[nodiscard]] const std::optional<keyward::lifespan>& lifespan() const noexcept {
    return lifespan_;
  }

private:
  [[nodiscard]] bool has_new_value() const noexcept { return is_guarded_.has_value(); }
  [[nodiscard]] edit_result dispatch(const edit& step);
  [[nodiscard]] edit_result edit_collection(const edit& step, collection_type as);
  [[nodiscard]] edit_result describe();
  [[nodiscard]] edit_result copy();
  [[nodiscard]] edit_result read_deadline(const edit& step) const;
  [[nodiscard]] edit_result write_if_permitted(const edit& step);
  [[nodiscard]] bool permits(const edit& step);
  [[nodiscard]] bool permits_deadline(const edit& step) const;
  [[nodiscard]] edit_result splice(const edit& step);
  [[nodiscard]] edit_result add(const edit& step);

  [[nodiscard]] collection_type type() const noexcept {
    return open_ ? open_->type() : type_of(content_.view());
  }
  collection& open(collection_type as);
  /// Not for a collection.
  [[nodiscard]] const blob& content();
  [[nodiscard]] std::string_view text();
  void store(blob content, const expiry_terms& lasts);
  void take_over(const blob& header, const expiry_terms& lasts);
  void note_write(const expiry_terms& lasts);

  blob content_;
  /// Stands in for `content_` while text is edited in place, so that appends are not quadratic.
  std::optional<std::string> draft_;
  /// The same for a collection. It is never left empty.
  std::optional<collection> open_;
  std::string notation_;
  std::optional<keyward::lifespan> lifespan_;
  const namespace_rule& rule_;
  wall_time now_;
  const node_reader* nodes_;
  bool changed_ = false;
  bool last_edit_changed_ = false;
  bool hands_over_ = false;
  std::optional<bool> is_guarded_;
};

} // namespace keyward
