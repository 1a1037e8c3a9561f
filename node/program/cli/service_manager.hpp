#pragma once

#include <string_view>

namespace keyward {

/// Sends a state such as `READY=1` to systemd, at the address that it gave in `NOTIFY_SOCKET`.
/// With no address it does nothing. A failure is only logged.
void notify_service_manager(std::string_view address, std::string_view state);

} // namespace keyward
