#include "node/net/sockets.hpp"

#include <keyward/error.hpp>

#include "actors/runtime/no_blocking.hpp"
#include "node/net/log.hpp"
#include "node/net/names.hpp"

#include <fcntl.h>

namespace keyward {
namespace {

file_descriptor open_spare() {
  return file_descriptor{::open("/dev/null", O_RDONLY | O_CLOEXEC)};
}

std::string host_and_port(const tcp::endpoint& end) {
  asio::ip::address host = end.address();
  if (host.is_v6() && host.to_v6().is_v4_mapped())
    host = asio::ip::make_address_v4(asio::ip::v4_mapped, host.to_v6());
  return to_string(address{host.to_string(), end.port()});
}

} // namespace

bound_port bind_port(const address& wanted, std::string_view setting) try {
  asio::io_context io;
  const ip_addresses candidates = look_up_patiently(wanted.host);
  // Where a name has both kinds of address, such as "localhost", clients expect the IPv4 one.
  const auto ipv4 = std::ranges::find_if(candidates, &asio::ip::address::is_v4);
  tcp::acceptor acceptor{io, {ipv4 == candidates.end() ? candidates.front() : *ipv4, wanted.port}};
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
  return std::ranges::all_of(look_up_patiently(where.host), &asio::ip::address::is_loopback);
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
    : keepalive_{port.keepalive},
      acceptor_{io, port.ipv6 ? tcp::v6() : tcp::v4(), port.socket.release()}, pause_{io},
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
    prepare_connection(connected, keepalive_);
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

void close_on_exec(int descriptor) noexcept {
  ::fcntl(descriptor, F_SETFD, FD_CLOEXEC);
}

void prepare_connection(tcp::socket& connected, std::chrono::seconds keepalive) noexcept {
  constexpr int probes = 3;
  const auto idle = static_cast<int>(keepalive.count());
  const int descriptor = connected.native_handle();
  for (const auto& [option, setting] : {std::pair{TCP_NODELAY, 1},
                                        {TCP_KEEPIDLE, idle},
                                        {TCP_KEEPINTVL, std::max(1, idle / probes)},
                                        {TCP_KEEPCNT, probes}})
    ::setsockopt(descriptor, IPPROTO_TCP, option, &setting, sizeof setting);
  socket_error ignored;
  connected.set_option(tcp::socket::keep_alive{true}, ignored);
  close_on_exec(descriptor);
}

std::string origin_of(const tcp::socket& connected) {
  socket_error unknown;
  const asio::ip::address other = connected.remote_endpoint(unknown).address();
  if (other.is_v4() || other.is_loopback())
    return other.to_string();
  if (other.to_v6().is_v4_mapped())
    return asio::ip::make_address_v4(asio::ip::v4_mapped, other.to_v6()).to_string();
  auto bytes = other.to_v6().to_bytes();
  std::fill(bytes.begin() + 8, bytes.end(), 0);
  return asio::ip::address_v6{bytes}.to_string() + "/64";
}

std::string near_end_of(const tcp::socket& connected) {
  socket_error unknown;
  return host_and_port(connected.local_endpoint(unknown));
}

std::string far_end_of(const tcp::socket& connected) {
  socket_error unknown;
  return host_and_port(connected.remote_endpoint(unknown));
}

void close_quietly(tcp::socket& socket) noexcept {
  socket_error ignored;
  socket.close(ignored);
}

} // namespace keyward
