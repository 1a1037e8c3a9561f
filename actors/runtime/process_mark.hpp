#pragma once

#include <keyward/pending.hpp>

namespace keyward {

/// Tells an object that `fork` has copied, without its threads, from the original.
class process_mark {
public:
  [[nodiscard]] bool is_inherited() const noexcept { return forks_ != detail::fork_count(); }

  /// Throws `used_after_fork` if it is.
  void check() const;

private:
  unsigned forks_ = detail::fork_count();
};

[[nodiscard]] error used_after_fork();

/// Owns `made`, but a child of `fork` never destroys it: a thread that the child lacks may have
/// held one of its locks.
template <class T>
[[nodiscard]] std::shared_ptr<T> share_in_process(T* made) {
  return {made, [made_in = process_mark{}](T* last) {
            if (!made_in.is_inherited())
              std::default_delete<T>{}(last);
          }};
}

/// The one `T` of this process, made at first use. It is never destroyed, since its threads may
/// outlive `main`. A child of `fork` gets a new one.
template <class T>
[[nodiscard]] T& one_per_process() {
  struct holder {
    process_mark made_in;
    std::once_flag once;
    T* only = nullptr;
  };
  static std::atomic<holder*> current = nullptr;
  holder* found = current;
  if (found == nullptr || found->made_in.is_inherited())
    if (auto fresh = std::make_unique<holder>();
        current.compare_exchange_strong(found, fresh.get()))
      found = fresh.release();
  std::call_once(found->once, [found] { found->only = new T; });
  return *found->only;
}

} // namespace keyward
