#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace keyward {

/// Why a call failed. After `outcome_unknown` a write may still take effect; after any other
/// code it has not and will not.
///
/// The numbers travel between nodes, and never change.
enum class errc : std::uint8_t {
  invalid_input = 1,    ///< Malformed notation, an invalid pattern, a wrong kind, a bad setting.
  too_big = 2,          ///< A key, a value or its nesting is past a limit.
  no_quorum = 3,        ///< A majority of the key's replicas is out of reach.
  loading = 4,          ///< The node is not yet a member of a cluster, or is stopping.
  overloaded = 5,       ///< Too many requests are in flight. Try again later.
  full = 6,             ///< A bound is reached and nothing is evicted, or the disk takes no writes.
  unreachable = 7,      ///< No node answers at the given addresses.
  contended = 8,        ///< Other writers changed the key first until the deadline passed.
  timed_out = 9,        ///< The deadline passed.
  outcome_unknown = 10, ///< The write was sent, and no answer came.
  in_use = 11,          ///< Another process holds the port or the data directory.
  storage_failure = 12, ///< The disk failed, or holds damaged data or an unknown format.
  would_deadlock = 13,  ///< A blocking wait on the thread that must produce the result.
  closed = 14,          ///< The cache or node was shut down first.
  load_failed = 15,     ///< The loader that this call was waiting for failed.
  load_cycle = 16,      ///< A loader needs, directly or not, the key that it is loading.
  cancelled = 17,       ///< The caller asked the call to stop.
  denied = 18,          ///< A password or a certificate is missing or wrong, or allows only reads.
};

/// The code's name as it is spelt above.
[[nodiscard]] std::string_view to_string(errc code) noexcept;

/// Every failure of keyward's own: a code for the program, a sentence for the person.
class error : public std::runtime_error {
public:
  error(errc code, const std::string& message) : std::runtime_error{message}, code_{code} {}

  [[nodiscard]] errc code() const noexcept { return code_; }

private:
  errc code_;
};

} // namespace keyward
