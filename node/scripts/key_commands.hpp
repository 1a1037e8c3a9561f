// Tells from a script's text that it can touch no key but `KEYS[1]`. Such a script may run beside
// the rest of a pipeline, as any command on one key does. Others must run alone, since Redis lets a
// script touch keys that it has not declared.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

/// If every call in the script spells out its command, and either has `KEYS[1]` for its first
/// argument or is `TIME`: those commands, in lower case. One with further arguments has a `+` after
/// its name. Nothing if that is not plain to see. `source` must compile.
[[nodiscard]] std::optional<std::vector<std::string>> find_key_commands(std::string_view source);

} // namespace keyward
