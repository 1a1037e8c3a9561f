#pragma once

#include "storage/collections/bucket_layout.hpp"
#include "storage/collections/element_table.hpp"

namespace keyward {

/// Finds one field of a hash in rows that it is only shown, so that none has to be copied.
class field_search {
public:
  /// `found` gets the field's value, where it lies. Both must outlive the search.
  field_search(std::string_view name, const std::function<void(std::string_view)>& found)
      : name_{name}, found_{found} {}

  /// It starts with one of these: the content of a packed hash, or the layout of a large one.
  void look_in_packed(std::string_view content) { look_in_leaf(unpack(content).elements); }
  void start_among(const bucket_layout& layout);

  /// The row to look in next; empty once the search is over.
  [[nodiscard]] const std::string& next_key() const noexcept { return next_; }
  void look_in_row(std::string_view content);

private:
  void look_in_leaf(std::string_view elements);

  std::string_view name_;
  const std::function<void(std::string_view)>& found_;
  version generation_{};
  /// Of the next node. A bucket has its own.
  std::optional<std::uint8_t> height_;
  std::string next_;
};

} // namespace keyward
