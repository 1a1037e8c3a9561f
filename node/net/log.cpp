#include "node/net/log.hpp"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

namespace keyward {

spdlog::logger& log() {
  // Never destroyed, because a static cache may log while it shuts down.
  static const auto* const kept = new std::shared_ptr<spdlog::logger>{[] {
    if (auto registered = spdlog::get("keyward"))
      return registered;
    auto own = std::make_shared<spdlog::logger>("keyward",
                                                std::make_shared<spdlog::sinks::stderr_sink_mt>());
    own->set_pattern("%Y-%m-%dT%H:%M:%S.%e%z keyward %l: %v");
    own->set_level(spdlog::level::warn);
    return own;
  }()};
  return **kept;
}

} // namespace keyward
