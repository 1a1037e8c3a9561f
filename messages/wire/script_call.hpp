// What `EVAL` asks for.
#pragma once

#include "messages/wire/granted_rights.hpp"

#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace keyward {

/// From level 2: the operand of `edit_kind::script`.
struct script_call {
  /// These two point into the operand, or into a script that the sender keeps.
  std::string_view digest{};
  std::string_view source{};
  std::vector<std::string> keys{};
  std::vector<std::string> arguments{};
  std::string namespace_name{};
  bool replies_in_resp3 = false;
  bool only_reads = false;
  /// Those of its user. The node that runs it may not know that user, or not yet.
  granted_rights rights{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.digest, self.source, self.keys, self.arguments, self.namespace_name,
                    self.replies_in_resp3, self.only_reads, self.rights);
  }
};

} // namespace keyward
