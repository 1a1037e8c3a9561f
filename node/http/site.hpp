#pragma once

#include "node/http/http_port.hpp"
#include "node/status/status.hpp"

namespace keyward {

class engine;

/// What the HTTP port has at `path`. docs/monitoring.md lists the paths.
[[nodiscard]] http_reply answer_http(std::string_view path, const login_result& caller,
                                     const node_report& report);

[[nodiscard]] pending<http_reply> answer_top(engine& of, login_result caller);

/// For `/restartable`, which like `/ready` needs a password only for the reason.
[[nodiscard]] pending<http_reply> answer_restartable(pending<std::optional<std::string>> checking,
                                                     login_result caller);

} // namespace keyward
