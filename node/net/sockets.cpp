#include "node/net/sockets.hpp"

#include <keyward/error.hpp>

#include "actors/runtime/no_blocking.hpp"
#include "node/net/log.hpp"

#include <boost/asio/connect.hpp>
#include <fcntl.h>

namespace keyward {
namespace {

/// A program that the application starts must not keep this one's ports open.
void close_on_exec(int descriptor) {
  ::fcntl(descriptor, F_SETFD, FD_CLOEXEC);
}

file_descriptor open_spare() {
  return file_descriptor{::open("/dev/null", O_RDONLY | O_CLOEXEC)};
}

void prepare(tcp::socket& connected) {
  socket_error ignored;
  connected.set_option(tcp::no_delay{true}, ignored);
  connected.set_option(tcp::socket::keep_alive{true}, ignored);
  close_on_exec(connected.native_handle());
}

} // namespace

bound_port bind_port(const address& wanted, std::string_view setting) try {
  asio::io_context io;
  const auto candidates = tcp::resolver{io}.resolve(wanted.host, std::to_string(wanted.port),
                                                    tcp::resolver::numeric_service);
  // Where a name has both kinds of address, such as "localhost", clients expect the IPv4 one.
  const auto ipv4 = std::find_if(candidates.begin(), candidates.end(), [](const auto& each) {
    return each.endpoint().address().is_v4();
  });
  tcp::acceptor acceptor{io, (ipv4 == candidates.end() ? candidates.begin() : ipv4)->endpoint()};
  close_on_exec(acceptor.native_handle());
  const tcp::endpoint local = acceptor.local_endpoint();
  return {
      file_descriptor{acceptor.release()}, local.address().is_v6(), {wanted.host, local.port()}};
} catch (const boost::system::system_error& cause) {
  if (cause.code() == asio::error::address_in_use)
    throw error{errc::in_use, fmt::format("cannot listen on {}: the port is in use; stop the "
                                          "program that has it, or choose another with --{}",
                                          to_string(wanted), setting)};
  throw error{errc::invalid_input,
              fmt::format("cannot listen on {}: {}; give --{} an address of this machine",
                          to_string(wanted), cause.code().message(), setting)};
}

bool is_loopback(const address& where) {
  asio::io_context io;
  socket_error failure;
  const auto found =
      tcp::resolver{io}.resolve(where.host, "0", tcp::resolver::numeric_service, failure);
  return !failure && std::all_of(found.begin(), found.end(), [](const auto& each) {
    return each.endpoint().address().is_loopback();
  });
}

event_loop::event_loop()
    : thread_{[this] {
        const no_blocking guard;
        while (!io_.stopped()) {
          try {
            io_.run();
          } catch (const std::exception& cause) {
            log().error("dropped a connection: {}", cause.what());
          }
        }
      }} {}

void event_loop::stop() {
  io_.stop();
  if (thread_.joinable())
    thread_.join();
}

listener::listener(asio::io_context& io, bound_port port, std::function<void(tcp::socket)> accepted,
                   std::string if_exhausted)
    : acceptor_{io, port.ipv6 ? tcp::v6() : tcp::v4(), port.socket.release()}, pause_{io},
      accepted_{std::move(accepted)}, if_exhausted_{std::move(if_exhausted)}, spare_{open_spare()} {
  acceptor_.non_blocking(true);
  asio::post(io, [this] { accept(); });
}

void listener::accept() {
  acceptor_.async_accept([this](socket_error failure, tcp::socket connected) {
    if (failure) {
      // Most likely out of descriptors, and trying again at once would spin.
      turn_away_waiting();
      pause_.expires_after(std::chrono::milliseconds{20});
      pause_.async_wait([this](socket_error /*unused*/) { accept(); });
      return;
    }
    accept();
    prepare(connected);
    accepted_(std::move(connected));
  });
}

/// Otherwise they would wait in the system's queue, connected and never answered.
void listener::turn_away_waiting() {
  spare_ = file_descriptor{};
  socket_error failure;
  for (int left = 256; left > 0 && !failure; --left) {
    tcp::socket waiting{acceptor_.get_executor()};
    socket_error ignored;
    if (!acceptor_.accept(waiting, failure))
      waiting.write_some(asio::buffer(if_exhausted_), ignored);
  }
  spare_ = open_spare();
}

void dial(tcp::socket& socket, const address& to, std::function<void(socket_error)> done) {
  // Open from the start, so that closing it during the lookup can be noticed.
  socket_error failure;
  socket.open(tcp::v4(), failure);
  const auto resolver = std::make_shared<tcp::resolver>(socket.get_executor());
  resolver->async_resolve(
      to.host, std::to_string(to.port), tcp::resolver::numeric_service,
      [resolver, &socket, failure, done = std::move(done)](socket_error unresolved,
                                                           const auto& endpoints) {
        if (failure || unresolved || !socket.is_open())
          return done(failure ? failure : unresolved ? unresolved : asio::error::timed_out);
        asio::async_connect(socket, endpoints,
                            [&socket, done](socket_error refused, const tcp::endpoint& /*unused*/) {
                              if (!refused)
                                prepare(socket);
                              done(refused);
                            });
      });
}

void close_quietly(tcp::socket& socket) noexcept {
  socket_error ignored;
  socket.close(ignored);
}

} // namespace keyward
