#pragma once

#include "storage/collections/element_tree.hpp"

namespace keyward {

/// Finds one field of a hash in rows that it is only shown, so that none has to be copied.
class field_search {
public:
  /// `found` gets the field's value, where it lies. Both must outlive the search.
  field_search(std::string_view name, const std::function<void(std::string_view)>& found)
      : name_{name}, found_{found} {}

  /// Starts with the content of a hash's entry.
  void look_in_entry(std::string_view content);

  /// The node to look in next; nothing once the search is over.
  [[nodiscard]] std::optional<std::string> next_key() const {
    return next_ == 0 ? std::nullopt : std::optional{node_key(generation_, next_)};
  }
  void look_in_node(std::string_view elements);

private:
  std::string_view name_;
  const std::function<void(std::string_view)>& found_;
  std::string key_;
  version generation_{};
  std::uint8_t height_ = 0;
  std::uint64_t next_ = 0;
};

} // namespace keyward
