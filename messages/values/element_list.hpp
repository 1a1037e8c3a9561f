// The one layout for a run of a collection's elements: in its rows, in edits and in their results.
#pragma once

#include "messages/codec/codec.hpp"

#include <algorithm>
#include <iterator>

namespace keyward {

/// A hash's element is a field and its encoded value. A list's has no name. A set's has only a
/// name, and so has a sorted set's, which is its `scored_name`.
struct element {
  std::string_view name;
  std::string_view payload{};
};

inline void append_element(std::string& to, element added) {
  for (const std::string_view part : {added.name, added.payload}) {
    write_varint(part.size(), std::back_inserter(to));
    to += part;
  }
}

/// Reads elements where they lie, and throws `malformed` at anything else.
class element_list {
public:
  class iterator {
  public:
    using value_type = element;
    using difference_type = std::ptrdiff_t;

    iterator() = default;
    explicit iterator(std::string_view from) : rest_{from} { ++*this; }

    const element& operator*() const noexcept { return present_; }
    const element* operator->() const noexcept { return &present_; }
    bool operator==(std::default_sentinel_t /*end*/) const noexcept { return encoded_.empty(); }

    [[gnu::always_inline]] iterator& operator++() {
      // Nearly every length takes one byte, and searches spend their time here.
      const char* const start = rest_.data();
      const auto length_at = [start](std::size_t offset) -> std::size_t {
        return static_cast<unsigned char>(start[offset]);
      };
      const std::size_t name = rest_.size() < 2 ? long_length : length_at(0);
      const std::size_t payload =
          name >= long_length || name + 2 > rest_.size() ? long_length : length_at(name + 1);
      if (payload >= long_length || name + payload + 2 > rest_.size()) [[unlikely]]
        return read_any();
      present_ = {{start + 1, name}, {start + name + 2, payload}};
      encoded_ = {start, name + payload + 2};
      rest_.remove_prefix(encoded_.size());
      return *this;
    }
    void operator++(int) { ++*this; }

    [[nodiscard]] bool is_last() const noexcept { return rest_.empty(); }
    /// The element's own bytes. At the end they are none, and still say where that is.
    [[nodiscard]] std::string_view encoded() const noexcept { return encoded_; }

  private:
    static constexpr std::size_t long_length = 0x80;

    [[gnu::noinline]] iterator& read_any() {
      reader in{rest_};
      if (!rest_.empty())
        present_ = {in.text(), in.text()};
      encoded_ = {rest_.data(), rest_.size() - in.bytes_left()};
      rest_ = in.rest();
      return *this;
    }

    std::string_view rest_;
    std::string_view encoded_;
    element present_;
  };

  explicit element_list(std::string_view encoded) : encoded_{encoded} {}

  [[nodiscard]] iterator begin() const { return iterator{encoded_}; }
  [[nodiscard]] static std::default_sentinel_t end() noexcept { return {}; }
  [[nodiscard]] element front() const { return *begin(); }

  [[nodiscard]] std::size_t count() const {
    return static_cast<std::size_t>(std::ranges::distance(begin(), end()));
  }

  [[nodiscard]] std::vector<element> to_vector() const {
    std::vector<element> all;
    std::ranges::copy(begin(), end(), std::back_inserter(all));
    return all;
  }

private:
  std::string_view encoded_;
};

} // namespace keyward
