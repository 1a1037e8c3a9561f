#pragma once

#include <keyward/node.hpp>

namespace keyward {

enum class rights : std::uint8_t { none, read_only, full };

/// Takes the same time wherever two texts of one length differ.
[[nodiscard]] bool equal_in_constant_time(std::string_view one, std::string_view other) noexcept;

/// Without the blanks around it, as a secret's file is read. So a line break at the end of a
/// variable makes no other secret. One that is all blanks stays as it is.
[[nodiscard]] std::string_view trim_secret(std::string_view given);

/// Says what a client may do. It keeps only digests, which also hides the passwords' lengths from
/// anyone who times it.
class passwords {
public:
  explicit passwords(const security_options& options);

  [[nodiscard]] bool are_required() const noexcept { return !full_.empty(); }

  /// Full rights for any text, if no password is required.
  [[nodiscard]] rights check(std::string_view given) const;

private:
  std::string full_;
  std::string read_only_;
};

} // namespace keyward
