#include "node/net/certificates.hpp"

#include "messages/text/words.hpp"

#include <utility> // Boost 1.74's Asio uses this without including it.

#include <boost/asio/ssl/context.hpp>
#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <unistd.h>

namespace keyward {
namespace {

using boost::asio::ssl::context;

tls_context make_context() {
  auto made = std::make_shared<context>(context::tls);
  SSL_CTX* native = made->native_handle();
  SSL_CTX_set_min_proto_version(native, TLS1_2_VERSION);
  // A resumed session would skip the check of a certificate that has since been replaced.
  SSL_CTX_set_session_cache_mode(native, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(native, 0);
  SSL_CTX_set_options(native, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
  // Or OpenSSL would ask for a pass phrase on the terminal.
  SSL_CTX_set_default_passwd_cb(native, [](char*, int, int, void*) { return 0; });
  return made;
}

void check_loaded(int status, std::string_view setting, const std::filesystem::path& file,
                  std::string_view expected) {
  ERR_clear_error();
  if (status == 1)
    return;
  const std::string cause = ::access(file.c_str(), R_OK) == 0
                                ? fmt::format("it is not {}", expected)
                                : std::generic_category().message(errno);
  throw error{errc::invalid_input,
              fmt::format("cannot use {} as `{}`: {}", quote(file.string()), setting, cause)};
}

void trust(context& in, const std::filesystem::path& authority) {
  check_loaded(SSL_CTX_load_verify_file(in.native_handle(), authority.c_str()), "tls_ca", authority,
               "a certificate in PEM form");
}

/// Why a peer with the same authorities would refuse the chain.
std::optional<std::string> find_chain_fault(SSL_CTX* loaded) {
  STACK_OF(X509)* intermediates = nullptr;
  SSL_CTX_get0_chain_certs(loaded, static_cast<void*>(&intermediates));
  const std::unique_ptr<X509_STORE_CTX, void (*)(X509_STORE_CTX*)> checking{X509_STORE_CTX_new(),
                                                                            X509_STORE_CTX_free};
  if (!checking || X509_STORE_CTX_init(checking.get(), SSL_CTX_get_cert_store(loaded),
                                       SSL_CTX_get0_certificate(loaded), intermediates) != 1)
    throw std::bad_alloc{};
  if (X509_verify_cert(checking.get()) == 1)
    return std::nullopt;
  ERR_clear_error();
  return fmt::format("`tls_ca` does not vouch for it: {}",
                     X509_verify_cert_error_string(X509_STORE_CTX_get_error(checking.get())));
}

std::optional<std::string> find_fault(SSL_CTX* loaded, const certificate_use& use) {
  X509* own = SSL_CTX_get0_certificate(loaded);
  if (X509_cmp_current_time(X509_get0_notAfter(own)) < 0)
    return "it has expired";
  if (X509_cmp_current_time(X509_get0_notBefore(own)) > 0)
    return "it is not yet valid";
  if (X509_check_purpose(own, X509_PURPOSE_SSL_SERVER, 0) != 1)
    return "it is not for servers; its extended key usage needs serverAuth";
  if (!use.by_peers)
    return std::nullopt;
  if (X509_check_purpose(own, X509_PURPOSE_SSL_CLIENT, 0) != 1)
    return "it is for servers only, and a node also dials its peers with it; its extended key "
           "usage needs clientAuth";
  if (!use.host.empty() && X509_check_ip_asc(own, use.host.c_str(), 0) != 1 &&
      X509_check_host(own, use.host.data(), use.host.size(), 0, nullptr) != 1)
    return fmt::format("it does not name {}, the host that this node advertises", quote(use.host));
  return find_chain_fault(loaded);
}

} // namespace

tls_context make_client_context(const connect_options& options) {
  if (!options.tls && options.tls_ca.empty())
    return nullptr;
  tls_context made = make_context();
  if (options.tls_ca.empty())
    made->set_default_verify_paths();
  else
    trust(*made, options.tls_ca);
  return made;
}

certificates::certificates(const security_options& options)
    : certificate_{options.tls_cert}, key_{options.tls_key}, authority_{options.tls_ca},
      current_{load()} {}

tls_context certificates::current() const {
  const std::scoped_lock lock{mutex_};
  return current_;
}

void certificates::check(const tls_context& loaded, const certificate_use& use) const {
  if (const auto fault = loaded ? find_fault(loaded->native_handle(), use) : std::nullopt)
    throw error{errc::invalid_input, fmt::format("cannot use {} as `tls_cert`: {}",
                                                 quote(certificate_.string()), *fault)};
}

void certificates::reload(const certificate_use& use) {
  tls_context made = load();
  check(made, use);
  const std::scoped_lock lock{mutex_};
  current_ = std::move(made);
}

tls_context certificates::load() const {
  if (certificate_.empty())
    return nullptr;
  tls_context made = make_context();
  SSL_CTX* native = made->native_handle();
  check_loaded(SSL_CTX_use_certificate_chain_file(native, certificate_.c_str()), "tls_cert",
               certificate_, "a certificate in PEM form");
  const int loaded = SSL_CTX_use_PrivateKey_file(native, key_.c_str(), SSL_FILETYPE_PEM);
  check_loaded(loaded == 1 ? SSL_CTX_check_private_key(native) : loaded, "tls_key", key_,
               "the key of `tls_cert`, in PEM form and with no pass phrase");
  trust(*made, authority_);
  return made;
}

} // namespace keyward
