#include "node/net/dial.hpp"

#include "node/net/names.hpp"

#include <list>

namespace keyward {
namespace {

/// How long an address, or a look-up of a name that is already known, has to itself.
constexpr std::chrono::milliseconds head_start{150};

class dialling : public std::enable_shared_from_this<dialling> {
public:
  dialling(asio::io_context& io, tcp::socket& socket, address to,
           std::function<void(socket_error)> done)
      : io_{io}, socket_{socket}, to_{std::move(to)}, done_{std::move(done)} {}

  void start(socket_error failure) {
    if (failure)
      return finish(failure);
    if (is_ip_address(to_.host)) {
      untried_ = {asio::ip::make_address(to_.host)};
      return try_next();
    }
    on_answer_ = [this] { take_answer(true); };
    name_service::of(io_).look_up(
        to_.host, std::shared_ptr<std::function<void()>>{shared_from_this(), &on_answer_});
    wait();
  }

private:
  void wait() {
    timer_.expires_after(head_start);
    timer_.async_wait([this, self = shared_from_this()](socket_error cancelled) {
      if (cancelled || !done_)
        return;
      if (attempts_.empty())
        take_answer(!socket_.is_open());
      else if (socket_.is_open())
        try_next();
      else
        finish(asio::error::timed_out);
    });
  }

  void take_answer(bool is_final) {
    if (!done_ || !attempts_.empty())
      return;
    auto [found, failure] = name_service::of(io_).last_answer(to_.host);
    untried_.assign(found.rbegin(), found.rend());
    if (!untried_.empty())
      try_next();
    else if (is_final)
      finish(failure);
    else
      wait();
  }

  // The earlier attempts go on, and the first to connect wins.
  void try_next() {
    wait();
    if (untried_.empty())
      return;
    tcp::socket& next = attempts_.emplace_back(io_);
    const tcp::endpoint where{untried_.back(), to_.port};
    untried_.pop_back();
    next.async_connect(where, [this, self = shared_from_this(), &next](socket_error failure) {
      if (!done_)
        return;
      if (!failure)
        return succeed(next);
      close_quietly(next);
      if (!untried_.empty())
        try_next();
      else if (std::ranges::none_of(attempts_, [](auto& each) { return each.is_open(); }))
        finish(failure);
    });
    close_on_exec(next.native_handle());
  }

  void succeed(tcp::socket& connected) {
    if (!socket_.is_open())
      return finish(asio::error::timed_out);
    close_quietly(socket_);
    socket_ = std::move(connected);
    prepare_connection(socket_, default_keepalive);
    finish({});
  }

  void finish(socket_error failure) {
    timer_.cancel();
    std::ranges::for_each(attempts_, close_quietly);
    std::exchange(done_, nullptr)(failure);
  }

  asio::io_context& io_;
  tcp::socket& socket_;
  address to_;
  std::function<void(socket_error)> done_;
  std::function<void()> on_answer_;
  asio::steady_timer timer_{io_};
  /// The last comes first.
  ip_addresses untried_;
  std::list<tcp::socket> attempts_;
};

} // namespace

void dial(asio::io_context& io, tcp::socket& socket, const address& to,
          std::function<void(socket_error)> done) {
  // Open from the start, so that closing it can be noticed.
  socket_error failure;
  if (!socket.open(tcp::v4(), failure))
    close_on_exec(socket.native_handle());
  asio::post(io, [failure, begun = std::make_shared<dialling>(io, socket, to, std::move(done))] {
    begun->start(failure);
  });
}

} // namespace keyward
