#pragma once

#include "storage/lmdb/key_table.hpp"

namespace keyward {

/// Walks two overlays in key order as if they were one, in which `upper` hides `lower`.
class overlay_cursor {
public:
  overlay_cursor(const row_overlay& upper, const row_overlay& lower, std::string_view after)
      : upper_{upper.upper_bound(after), upper.end()},
        lower_{lower.upper_bound(after), lower.end()} {}

  /// Null at the end.
  [[nodiscard]] const std::string* key() const {
    return upper_.empty() && lower_.empty() ? nullptr : &front().first;
  }

  row take() {
    row next{front().first, front().second};
    for (rest* each : {&upper_, &lower_})
      if (!each->empty() && each->front().first == next.key)
        each->skip();
    return next;
  }

private:
  struct rest {
    row_overlay::const_iterator next;
    row_overlay::const_iterator end;

    [[nodiscard]] bool empty() const { return next == end; }
    [[nodiscard]] const row_overlay::value_type& front() const { return *next; }
    void skip() { ++next; }
  };

  [[nodiscard]] const row_overlay::value_type& front() const {
    const bool from_upper =
        lower_.empty() || (!upper_.empty() && upper_.front().first <= lower_.front().first);
    return from_upper ? upper_.front() : lower_.front();
  }

  rest upper_;
  rest lower_;
};

} // namespace keyward
