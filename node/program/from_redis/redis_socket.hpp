#pragma once

#include "node/net/address.hpp"
#include "node/net/certificates.hpp"

namespace keyward {

/// The connection is of no more use, but another may be.
class redis_interrupted : public error {
public:
  explicit redis_interrupted(const std::string& cause) : error{errc::unreachable, cause} {}
};

/// PEM files. With no `authority`, the system's are trusted.
struct redis_tls_files {
  std::string authority;
  std::string certificate;
  /// By default it is in the certificate's file.
  std::string key;
};

/// Throws `errc::invalid_input`, naming the file, if one cannot be used.
[[nodiscard]] tls_context make_redis_tls(const redis_tls_files& files);

/// A connection whose calls block, but not for ever. They throw `redis_interrupted`, or
/// `errc::denied` if TLS fails.
class redis_socket {
public:
  redis_socket(const address& to, const tls_context& tls);
  ~redis_socket();
  redis_socket(const redis_socket&) = delete;
  redis_socket& operator=(const redis_socket&) = delete;

  void send(std::string_view data);
  /// At least one byte. They last until the next call.
  [[nodiscard]] std::string_view receive();

private:
  struct state;
  std::unique_ptr<state> state_;
};

} // namespace keyward
