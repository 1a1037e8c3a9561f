#include "node/peers/peer_gate.hpp"

#include "node/net/sockets.hpp"
#include "node/peers/greeting.hpp"
#include "node/peers/link_actor.hpp"

#include <boost/asio/write.hpp>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

constexpr auto greeting_timeout = 2s;
constexpr auto dial_period = 50ms;
constexpr auto max_backoff = 1000ms;
constexpr std::size_t max_handshakes = 512;

/// A connection until its greetings are exchanged. It closes when its handlers let go of it.
class handshake : public std::enable_shared_from_this<handshake> {
public:
  explicit handshake(tcp::socket connected)
      : socket{std::move(connected)}, timer_{socket.get_executor(), greeting_timeout} {}

  void start_timer() {
    timer_.async_wait([weak = weak_from_this()](socket_error /*unused*/) {
      if (const auto self = weak.lock())
        close_quietly(self->socket);
    });
  }

  /// Reads no further than the greeting, because what follows is CAF's.
  void read(std::function<void(const greeting&)> done, std::function<void(const error&)> refused) {
    std::optional<greeting> whole;
    std::size_t missing = 0;
    try {
      missing = greeting_bytes_missing(received);
      if (missing == 0)
        whole = decode_greeting(received);
    } catch (const error& cause) {
      return refused(cause);
    }
    if (whole)
      return done(*whole);
    socket.async_read_some(asio::buffer(buffer_, missing),
                           [this, self = shared_from_this(), done = std::move(done),
                            refused = std::move(refused)](socket_error failure, std::size_t size) {
                             received.append(buffer_.data(), size);
                             if (!failure)
                               read(done, refused);
                           });
  }

  void write(std::string bytes, std::function<void()> done) {
    sending_ = std::move(bytes);
    asio::async_write(socket, asio::buffer(sending_),
                      [self = shared_from_this(), done = std::move(done)](socket_error failure,
                                                                          std::size_t /*size*/) {
                        if (!failure && self->socket.is_open())
                          done();
                      });
  }

  tcp::socket socket;
  std::string received;

private:
  asio::steady_timer timer_;
  std::array<char, 1024> buffer_{};
  std::string sending_;
};

using shared_handshake = std::shared_ptr<handshake>;

} // namespace

class peer_gate::state {
public:
  state(bound_port port, cluster_view& view, caf::actor_system& system, engine& serves,
        std::function<void(const std::exception&)> on_failure)
      : view_{view}, system_{system}, engine_{serves}, on_failure_{std::move(on_failure)},
        listener_{loop_.io(), std::move(port),
                  [this](tcp::socket socket) { answer(std::move(socket)); }} {
    asio::post(loop_.io(), [this] { dial_round(); });
  }

  void stop() {
    loop_.stop();
    for (const auto& [peer, close] : std::exchange(links_, {}))
      close();
  }

private:
  struct target {
    std::weak_ptr<handshake> attempt;
    steady_clock::time_point next_at;
    std::chrono::milliseconds backoff = dial_period;
  };

  void dial_round() {
    timer_.expires_after(dial_period);
    timer_.async_wait([this](socket_error /*unused*/) { dial_round(); });
    std::map<std::string, target> kept;
    for (const auto& [address, expected] : view_.addresses()) {
      if (address.empty() || links_.contains(expected))
        continue;
      target& next = kept[address] = targets_[address];
      if (!next.attempt.expired() || steady_clock::now() < next.next_at)
        continue;
      next.next_at = steady_clock::now() + next.backoff;
      next.backoff = std::min(2 * next.backoff, max_backoff);
      next.attempt = call(address);
    }
    targets_ = std::move(kept);
  }

  shared_handshake call(const std::string& address) {
    auto shake = std::make_shared<handshake>(tcp::socket{loop_.io()});
    shake->start_timer();
    const auto answered = [this, shake, address](const greeting& theirs) {
      if (meet(theirs.hello, address) && theirs.link)
        make_link(*shake, theirs.hello.sender.id, true);
    };
    const auto refused = [this, address](const error& cause) {
      view_.complain(address, cause.what());
    };
    dial(shake->socket, parse_address(address), [=, this](socket_error failure) {
      const hello ours = view_.greeting();
      if (!failure)
        shake->write(encode_greeting({ours, ours.founded}),
                     [=] { shake->read(answered, refused); });
    });
    return shake;
  }

  void answer(tcp::socket socket) {
    std::erase_if(answering_, [](const auto& each) { return each.expired(); });
    if (answering_.size() >= max_handshakes)
      return;
    const auto shake = std::make_shared<handshake>(std::move(socket));
    answering_.push_back(shake);
    shake->start_timer();
    shake->read([this, shake](const greeting& theirs) { greet_back(shake, theirs); },
                [this, shake](const error& /*cause*/) {
                  // Another version learns why from the greeting's first line.
                  shake->write(may_be_greeting(shake->received)
                                   ? encode_greeting({view_.greeting()})
                                   : "-ERR this is keyward's peer port; clients use the client "
                                     "port, which is 7379 by default\r\n",
                               [] {});
                });
  }

  void greet_back(const shared_handshake& shake, const greeting& theirs) {
    const member& sender = theirs.hello.sender;
    const bool peer = meet(theirs.hello, {});
    const hello ours = view_.greeting();
    const bool ours_to_dial = ours.sender.id < sender.id;
    // The sender is evidently up, so there is no reason to go on backing off.
    if (!ours.founded || (peer && ours_to_dial))
      for (auto& [address, next] : targets_)
        next.next_at = std::min(next.next_at, steady_clock::now() + dial_period);

    // While an old link lingers the new one is refused, or CAF would take them for one.
    const bool link = peer && theirs.link && !ours_to_dial && !links_.contains(sender.id);
    shake->write(encode_greeting({ours, link}), [this, shake, link, id = sender.id] {
      if (link)
        make_link(*shake, id, false);
    });
  }

  bool meet(const hello& theirs, const std::string& dialled) {
    try {
      return view_.meet(theirs, dialled);
    } catch (const error& cause) {
      // The roster is not on disk, so no greeting may mention it.
      loop_.io().stop();
      on_failure_(cause);
      throw;
    }
  }

  void make_link(handshake& shake, member_id peer, bool dialled) {
    if (links_.contains(peer))
      return;
    const auto on_change = [this, peer](bool up) {
      asio::post(loop_.io(), [this, peer, up] {
        view_.set_linked(peer, up);
        if (!up)
          links_.erase(peer);
      });
    };
    links_[peer] = spawn_link(
        system_, engine_,
        {file_descriptor{shake.socket.release()}, dialled, peer, ++last_link_, on_change});
  }

  cluster_view& view_;
  caf::actor_system& system_;
  engine& engine_;
  std::function<void(const std::exception&)> on_failure_;
  std::map<member_id, std::function<void()>> links_;
  std::uint64_t last_link_ = 0;
  std::map<std::string, target> targets_;
  std::vector<std::weak_ptr<handshake>> answering_;
  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
  listener listener_;
};

peer_gate::peer_gate(bound_port port, cluster_view& view, caf::actor_system& system, engine& serves,
                     std::function<void(const std::exception&)> on_failure)
    : state_{
          std::make_unique<state>(std::move(port), view, system, serves, std::move(on_failure))} {}

peer_gate::~peer_gate() {
  stop();
}

void peer_gate::stop() {
  state_->stop();
}

} // namespace keyward
