#include "node/net/stream.hpp"

#include "node/net/names.hpp"

#include <boost/asio/ssl/error.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <openssl/x509v3.h>

namespace keyward {
namespace {

namespace ssl = asio::ssl;

constexpr unsigned char handshake_record = 0x16;

} // namespace

struct stream::tls_layer {
  tls_layer(tls_context shared, tcp::socket& socket)
      : context{std::move(shared)}, over{socket, *context} {}

  tls_context context;
  ssl::stream<tcp::socket&> over;
};

stream::stream(tcp::socket socket) : socket_{std::move(socket)} {}

stream::~stream() = default;

void stream::accept(const tls_context& tls, caller_certificate wanted, handshake_handler done) {
  if (!tls)
    return done({});
  // A look at the first byte lets a caller with no TLS be told so, and spares a silent one the
  // buffers.
  socket_.async_receive(
      asio::buffer(&first_byte_, 1), tcp::socket::message_peek,
      [this, tls, wanted, done = std::move(done)](socket_error failure, std::size_t /*size*/) {
        if (failure)
          return done(failure);
        if (first_byte_ != handshake_record) {
          socket_.write_some(asio::buffer(tls_only_notice), failure);
          return done(asio::error::no_protocol_option);
        }
        tls_ = std::make_unique<tls_layer>(tls, socket_);
        if (wanted == caller_certificate::required)
          tls_->over.set_verify_mode(ssl::verify_peer | ssl::verify_fail_if_no_peer_cert);
        tls_->over.async_handshake(ssl::stream_base::server, done);
      });
}

void stream::connect(const tls_context& tls, const std::string& host, handshake_handler done) {
  if (!tls)
    return done({});
  tls_ = std::make_unique<tls_layer>(tls, socket_);
  SSL* native = tls_->over.native_handle();
  const bool named = is_ip_address(host)
                         ? X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(native), host.c_str()) == 1
                         : SSL_set1_host(native, host.c_str()) == 1 &&
                               SSL_set_tlsext_host_name(native, host.c_str()) == 1;
  if (!named)
    return done(asio::error::invalid_argument);
  tls_->over.set_verify_mode(ssl::verify_peer);
  tls_->over.async_handshake(ssl::stream_base::client, std::move(done));
}

bool stream::is_certified_as(const std::string& host) const {
  X509* shown = SSL_get0_peer_certificate(tls_->over.native_handle());
  return shown != nullptr &&
         (is_ip_address(host) ? X509_check_ip_asc(shown, host.c_str(), 0)
                              : X509_check_host(shown, host.data(), host.size(), 0, nullptr)) == 1;
}

std::string stream::channel_binding() const {
  constexpr std::string_view label = "EXPORTER-Channel-Binding";
  std::array<unsigned char, 32> material{};
  if (!tls_)
    return {};
  if (SSL_export_keying_material(tls_->over.native_handle(), material.data(), material.size(),
                                 label.data(), label.size(), nullptr, 0, 0) != 1)
    throw std::runtime_error{"TLS has no key for this connection"};
  return {material.begin(), material.end()};
}

std::optional<std::string> stream::tls_trouble(socket_error failure) const {
  if (failure == asio::error::no_protocol_option)
    return "it does not use TLS, and this node does";
  if (!tls_ || failure.category() != asio::error::get_ssl_category())
    return std::nullopt;
  if (const long result = SSL_get_verify_result(tls_->over.native_handle()); result != X509_V_OK)
    return std::string{"its certificate is refused: "} + X509_verify_cert_error_string(result);
  if (ERR_GET_REASON(static_cast<unsigned long>(failure.value())) == SSL_R_WRONG_VERSION_NUMBER)
    return "it does not use TLS";
  return "TLS failed: " + failure.message();
}

std::size_t stream::write_at_once(std::string_view bytes) noexcept {
  const ssize_t sent = tls_ ? 0
                            : ::send(socket_.native_handle(), bytes.data(), bytes.size(),
                                     MSG_DONTWAIT | MSG_NOSIGNAL);
  return static_cast<std::size_t>(std::max<ssize_t>(sent, 0));
}

void stream::read_tls(asio::mutable_buffer into, transfer_handler done) {
  tls_->over.async_read_some(into, std::move(done));
}

void stream::write_tls(asio::const_buffer from, transfer_handler done) {
  tls_->over.async_write_some(from, std::move(done));
}

} // namespace keyward
