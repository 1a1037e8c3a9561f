// Text that is being built for a script, at its expense.
#pragma once

#include "node/lua/meter.hpp"

#include <new>
#include <string>
#include <utility>

namespace keyward::lua {

/// Whatever adds to it may end the script.
class text_buffer {
public:
  explicit text_buffer(lua_State* state) : state_{state}, meter_{meter::of(state)} {}
  text_buffer(const text_buffer&) = delete;
  text_buffer& operator=(const text_buffer&) = delete;
  ~text_buffer() { meter_.release(held_); }

  void append(std::string_view piece) {
    grow(piece.size(), [&] { text_.append(piece); });
  }

  void append(char letter, std::size_t times = 1) {
    grow(times, [&] { text_.append(times, letter); });
  }

  /// Lets `writer` append to the string: `bytes`, and perhaps a few more.
  void write(std::size_t bytes, auto&& writer) {
    grow(bytes, [&] { writer(text_); });
    const std::size_t more = text_.size() - held_;
    meter_.hold(state_, more);
    held_ += more;
  }

  [[nodiscard]] std::string_view view() const noexcept { return text_; }
  [[nodiscard]] std::string take() && { return std::move(text_); }

  void push() const {
    meter_.charge(state_, steps_to_allocate + steps_to_copy(text_.size()));
    push_text(state_, text_);
  }

private:
  void grow(std::size_t bytes, auto&& appender) {
    meter_.hold(state_, bytes);
    held_ += bytes;
    meter_.charge(state_, 1 + steps_to_copy(bytes));
    try {
      appender();
    } catch (const std::bad_alloc&) {
      meter_.end_for_memory(state_);
    }
  }

  lua_State* state_;
  meter& meter_;
  std::string text_;
  std::size_t held_ = 0;
};

} // namespace keyward::lua
