#include "node/net/certificates.hpp"

#include "messages/text/words.hpp"

#include <utility> // Boost 1.74's Asio uses this without including it.

#include <boost/asio/ssl/context.hpp>
#include <fmt/core.h>
#include <openssl/err.h>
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
    : certificate_{options.tls_cert}, key_{options.tls_key}, authority_{options.tls_ca} {
  reload();
}

tls_context certificates::current() const {
  const std::scoped_lock lock{mutex_};
  return current_;
}

void certificates::reload() {
  if (certificate_.empty())
    return;
  tls_context made = make_context();
  SSL_CTX* native = made->native_handle();
  check_loaded(SSL_CTX_use_certificate_chain_file(native, certificate_.c_str()), "tls_cert",
               certificate_, "a certificate in PEM form");
  const int loaded = SSL_CTX_use_PrivateKey_file(native, key_.c_str(), SSL_FILETYPE_PEM);
  check_loaded(loaded == 1 ? SSL_CTX_check_private_key(native) : loaded, "tls_key", key_,
               "the key of `tls_cert`, in PEM form and with no pass phrase");
  trust(*made, authority_);
  const std::scoped_lock lock{mutex_};
  current_ = std::move(made);
}

} // namespace keyward
