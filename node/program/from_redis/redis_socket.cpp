#include "node/program/from_redis/redis_socket.hpp"

#include "messages/text/words.hpp"
#include "node/net/dial.hpp"
#include "node/net/stream.hpp"

#include <boost/asio/ssl/context.hpp>
#include <fmt/core.h>

namespace keyward {
namespace {

constexpr std::chrono::seconds connect_patience{10};
/// A Redis may stand still for some seconds while it forks, or frees a large key.
constexpr std::chrono::seconds silence_patience{30};

void check_tls_file(const socket_error& failure, std::string_view flag, const std::string& file,
                    std::string_view expected) {
  if (!failure)
    return;
  const std::string cause = ::access(file.c_str(), R_OK) == 0
                                ? fmt::format("it is not {}", expected)
                                : std::generic_category().message(errno);
  throw error{errc::invalid_input,
              fmt::format("cannot use {} for {}: {}", quote(file), flag, cause)};
}

} // namespace

tls_context make_redis_tls(const redis_tls_files& files) {
  tls_context made = make_client_context({.tls = true, .tls_ca = files.authority});
  if (files.certificate.empty())
    return made;
  socket_error failure;
  made->use_certificate_chain_file(files.certificate, failure);
  check_tls_file(failure, "--redis-tls-cert", files.certificate, "a certificate in PEM form");
  const std::string& key = files.key.empty() ? files.certificate : files.key;
  made->use_private_key_file(key, asio::ssl::context::pem, failure);
  check_tls_file(failure, "--redis-tls-key", key,
                 "the certificate's key, in PEM form and with no pass phrase");
  return made;
}

struct redis_socket::state {
  /// Runs what `start` begins, until that calls the handler that it is given. Returns how many
  /// bytes were moved.
  template <class Start>
  std::size_t await(std::chrono::seconds patience, Start start) {
    std::optional<socket_error> outcome;
    std::size_t moved = 0;
    start([&](socket_error failure, std::size_t size = 0) {
      outcome = failure;
      moved = size;
    });
    const auto give_up = std::chrono::steady_clock::now() + patience;
    while (!outcome && io.run_one_until(give_up) > 0) {
    }
    if (!outcome) {
      close_quietly(over.socket());
      while (!outcome)
        io.run_one();
      throw redis_interrupted{fmt::format("it was silent for {} s", patience.count())};
    }
    if (const auto trouble = over.tls_trouble(*outcome))
      throw error{errc::denied, *trouble};
    if (*outcome)
      throw redis_interrupted{*outcome == asio::error::eof ? "it closed the connection"
                                                           : outcome->message()};
    return moved;
  }

  asio::io_context io{1};
  asio::executor_work_guard<asio::io_context::executor_type> work{io.get_executor()};
  stream over{tcp::socket{io}};
  std::array<char, std::size_t{64} << 10U> received{};
};

redis_socket::redis_socket(const address& to, const tls_context& tls)
    : state_{std::make_unique<state>()} {
  state& own = *state_;
  own.await(connect_patience, [&](auto done) { dial(own.io, own.over.socket(), to, done); });
  try {
    own.await(connect_patience, [&](auto done) { own.over.connect(tls, to.host, done); });
  } catch (const redis_interrupted& cause) {
    throw redis_interrupted{fmt::format(
        "{}, in the TLS handshake; if that port has no TLS, use redis://", cause.what())};
  }
}

redis_socket::~redis_socket() = default;

void redis_socket::send(std::string_view data) {
  while (!data.empty())
    data.remove_prefix(state_->await(silence_patience, [&](auto done) {
      state_->over.async_write_some(asio::buffer(data), done);
    }));
}

std::string_view redis_socket::receive() {
  const std::size_t size = state_->await(silence_patience, [&](auto done) {
    state_->over.async_read_some(asio::buffer(state_->received), done);
  });
  return {state_->received.data(), size};
}

} // namespace keyward
