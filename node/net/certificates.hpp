#pragma once

#include <keyward/node.hpp>

#include <mutex>

namespace boost::asio::ssl {
class context;
}

namespace keyward {

/// What one end of a TLS connection shows and trusts. Null stands for no TLS.
using tls_context = std::shared_ptr<boost::asio::ssl::context>;

/// Throws `errc::invalid_input`, naming the file, if it cannot be used.
[[nodiscard]] tls_context make_client_context(const connect_options& options);

/// Who is to accept a node's certificate, beside its clients.
struct certificate_use {
  bool by_peers = false;
  /// The host that the node advertises to them; empty if that is not known.
  std::string host{};
};

/// A node's certificate, key and authority, as last read. Any thread may use it.
class certificates {
public:
  /// Throws `errc::invalid_input`, naming the file, if one cannot be used.
  explicit certificates(const security_options& options);

  [[nodiscard]] tls_context current() const;

  /// Throws `errc::invalid_input`, with the cause, if the other end would refuse the certificate.
  void check(const certificate_use& use) const { check(current(), use); }

  /// Reads and checks the files again, for the connections to come. If that throws, nothing has
  /// changed.
  void reload(const certificate_use& use);

private:
  [[nodiscard]] tls_context load() const;
  void check(const tls_context& loaded, const certificate_use& use) const;

  std::filesystem::path certificate_;
  std::filesystem::path key_;
  std::filesystem::path authority_;
  mutable std::mutex mutex_;
  tls_context current_;
};

} // namespace keyward
