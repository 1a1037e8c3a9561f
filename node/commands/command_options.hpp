#pragma once

#include <keyward/coordinator.hpp>

#include "node/commands/command_table.hpp"

namespace keyward {

/// The words after a `KW.` command's fixed arguments. It refers to them, and copies none.
class command_options {
public:
  using names = std::initializer_list<std::string_view>;

  /// Those from the argument `first` on. Every command takes `NS` too.
  command_options(const invocation& call, std::size_t first, names flags, names with_value = {});

  [[nodiscard]] std::optional<std::string_view> operator[](std::string_view name) const;

  /// Throws `missing_right` unless the user may use the command there.
  [[nodiscard]] std::string namespace_name() const;
  /// By `NS` and `EXPR`.
  [[nodiscard]] entry_key key(std::string_view text) const;
  /// By `PX` and `KEEPTTL`.
  [[nodiscard]] keyward::expiry expiry() const;
  /// By `PREFIX`, `KEYS`, `VALUES` and `WHERE`.
  [[nodiscard]] keyward::selection selection() const;

private:
  invocation call_;
  std::map<std::string, std::string_view, std::less<>> given_;
};

[[nodiscard]] std::chrono::milliseconds parse_milliseconds(std::string_view name,
                                                           std::string_view text);

} // namespace keyward
