#pragma once

#include <keyward/namespaces.hpp>

namespace keyward {

/// Sets one of a namespace's settings from text. Throws `errc::invalid_input` for an unknown name
/// or a bad value.
void apply_namespace_setting(namespace_options& to, std::string_view name, std::string_view text);

/// Adds the settings in notation such as `{sessions: {max_entries: 1000}}` to those in `to`.
void apply_namespace_notation(namespace_settings& to, std::string_view text);

} // namespace keyward
