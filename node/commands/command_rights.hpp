// Which rights each command needs. They are declared in command_rights.cpp.
#pragma once

#include "node/commands/command_table.hpp"

namespace keyward {

enum class right_scope : std::uint8_t {
  /// The connection's namespace.
  selected,
  /// The one that the command names. `command_options` checks that of `NS`. A command that names
  /// one in another way must call `require_rights` itself.
  named,
  /// Any one namespace, for what belongs to none.
  somewhere,
  everywhere,
};

struct needed_rights {
  user_right rights;
  right_scope scope;
};

/// Its message is the whole reply, without the `-`. It is no `error`, so that a transaction can
/// tell it from a command that fails by itself.
struct missing_right : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Nothing if nobody has said. Such a command needs every right in every namespace.
[[nodiscard]] std::optional<needed_rights> declared_rights(const command& known);

// These throw `missing_right`.

/// `space` is the namespace, for a scope that has one.
void require_rights(const invocation& call, needed_rights needed, std::string_view space = {});
/// What `known` is declared to need, on a connection that has selected `space`.
void check_rights(const command& known, const command_target& target, std::string_view space);
/// What a command of the scope `named` is declared to need, in `space`.
void check_named_namespace(const invocation& call, std::string_view space);

[[nodiscard]] bool is_allowed(const command& known, const command_target& target);

[[nodiscard]] command_plan refusal(const missing_right& cause);

} // namespace keyward
