#pragma once

#include "node/http/http_port.hpp"
#include "node/net/passwords.hpp"
#include "node/status/status.hpp"

namespace keyward {

/// What the HTTP port has at `path`. docs/monitoring.md lists the paths.
[[nodiscard]] http_reply answer_http(std::string_view path, rights granted,
                                     const node_report& report);

/// For `/restartable`, which like `/ready` needs a password only for the reason.
[[nodiscard]] http_reply answer_restartable(const std::optional<std::string>& why_not,
                                            rights granted);

} // namespace keyward
