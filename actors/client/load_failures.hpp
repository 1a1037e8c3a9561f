#pragma once

#include <keyward/value.hpp>

#include <deque>
#include <mutex>

namespace keyward {

/// What the loaders of one key have lately thrown in this process. A cluster passes on only the
/// message, and by that a caller who waited finds the exception here.
class load_failures {
public:
  /// The same for all who hold it at one time.
  [[nodiscard]] static std::shared_ptr<load_failures> of(const std::string& namespace_name,
                                                         const value& key);

  void note(std::string_view message, std::exception_ptr thrown);
  /// Null if that load failed in another process.
  [[nodiscard]] std::exception_ptr find(std::string_view message) const;

private:
  mutable std::mutex mutex_;
  /// The latest first.
  std::deque<std::pair<std::string, std::exception_ptr>> recent_;
};

} // namespace keyward
