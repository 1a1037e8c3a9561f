#pragma once

#include <keyward/pending.hpp>

#include "node/access/login_gate.hpp"
#include "node/net/bound_port.hpp"
#include "node/net/certificates.hpp"

#include <chrono>
#include <functional>
#include <memory>

namespace keyward {

/// One more closes the connection that has gone longest without a request, so that idle ones
/// cannot lock a health check out.
inline constexpr std::size_t max_http_connections = 64;
inline constexpr std::uint32_t max_http_request_bytes = 16U << 10U;
/// For a request to arrive, and again for its reply to be taken.
inline constexpr std::chrono::seconds http_deadline{10};

struct http_reply {
  unsigned status = 200;
  std::string body{};
  std::string content_type = "text/plain; charset=utf-8";
  std::string security_policy = "default-src 'none'; frame-ancestors 'none'";
};

/// Serves GET and HEAD on a thread of its own, so that it answers however busy the client port is.
class http_port {
public:
  /// Takes a path without its query, and the outcome of the request's login, on the port's
  /// thread.
  using site =
      std::function<pending<http_reply>(std::string_view path, const login_result& caller)>;

  http_port(bound_port port, const certificates& tls, login_gate& logins, site answer);

  /// `logins` must have stopped by now. Returns once the site is no longer in use.
  ~http_port();

  http_port(const http_port&) = delete;
  http_port& operator=(const http_port&) = delete;

private:
  class state;
  std::unique_ptr<state> state_;
};

} // namespace keyward
