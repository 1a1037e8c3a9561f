#include "node/peers/link_actor.hpp"

#include "actors/runtime/actor_handlers.hpp"
#include "actors/runtime/borrowed_thread.hpp"
#include "actors/runtime/process_limits.hpp"
#include "node/net/log.hpp"
#include "node/peers/acknowledgements.hpp"
#include "node/peers/bulk_queue.hpp"

#include <caf/actor_system.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/io/basp_broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/network/default_multiplexer.hpp>
#include <caf/io/network/scribe_impl.hpp>
#include <caf/send.hpp>
#include <fcntl.h>
#include <sys/socket.h>

// It never leaves the process.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::bulk_batch)

namespace keyward {
namespace {

/// A large batch goes in pieces, so that a slow link still shows signs of life.
constexpr std::size_t max_piece_bytes = std::size_t{256} << 10U;

/// CAF buffers without bound. Past this much that the peer has not acknowledged, batches are
/// dropped, which the protocols take as any other loss.
constexpr std::uint64_t max_unacknowledged_bytes = std::uint64_t{256} << 20U;

/// CAF files published actors by port, but is never asked to open this one.
constexpr std::uint16_t nominal_port = 1;

/// The largest is a message's worth of small envelopes, and then one with a value and its results.
constexpr std::size_t max_batch_bytes = std::size_t{256} << 20U;

/// CAF allocates whatever length a frame announces. This ends the connection instead, at any frame
/// that is too long to be a piece.
class capped_scribe final : public caf::io::network::scribe_impl {
public:
  capped_scribe(caf::io::network::multiplexer& in, int socket)
      : scribe_impl{static_cast<caf::io::network::default_multiplexer&>(in), socket} {}

  void configure_read(caf::io::receive_policy::config wanted) override {
    if (wanted.second > 2 * max_piece_bytes) {
      refused_ = true;
      ::shutdown(stream_.fd(), SHUT_RDWR);
      wanted = caf::io::receive_policy::at_most(4096);
    }
    scribe_impl::configure_read(wanted);
  }

  bool consume(caf::execution_unit* context, const void* bytes, std::size_t size) override {
    return refused_ || scribe_impl::consume(context, bytes, size);
  }

  // With TLS the socket is a local one, and CAF aborts if it is asked for such a socket's address.
  [[nodiscard]] std::string addr() const override { return {}; }
  [[nodiscard]] std::uint16_t port() const override { return nominal_port; }

private:
  bool refused_ = false;
};

enum class piece_kind : std::uint8_t {
  /// Asks for no answer, as all the others do.
  acknowledgement = 0,
  ping = 1,
  batch_part = 2,
  batch_end = 3,
  /// In protocol 2. Other pieces may come between these, and each is acknowledged at once.
  bulk_part = 4,
  bulk_end = 5,
};

piece_kind to_piece_kind(std::uint8_t number) {
  switch (const piece_kind kind{number}) {
    case piece_kind::acknowledgement:
    case piece_kind::ping:
    case piece_kind::batch_part:
    case piece_kind::batch_end:
    case piece_kind::bulk_part:
    case piece_kind::bulk_end: return kind;
  }
  throw malformed{"it sent a piece of an unknown kind"};
}

/// Only a piece ever crosses the network: (`put_atom`, bytes received so far, its kind, its bytes).
/// Actor handles never do, or CAF would route through third nodes unseen.
class link_impl final : public caf::event_based_actor {
public:
  link_impl(caf::actor_config& config, link_options* options)
      : caf::event_based_actor{config}, options_{std::move(*options)} {
    set_handlers(*this, [peer = options_.peer](const std::exception& cause) {
      log().error("closing the link to member {}: {}", to_string(peer), cause.what());
    });
    set_down_handler([this](caf::down_msg& /*counterpart*/) { quit(); });
  }

  caf::behavior make_behavior() override {
    hand_socket_to_caf();
    schedule_tick();
    return {
        [this](caf::forward_atom, const std::string& batch) { send_batch(batch); },
        [this](caf::forward_atom, bulk_batch& batch) {
          if (!drops(batch->size()))
            bulk_.add(std::move(batch));
          send_bulk();
        },
        [this](caf::put_atom, std::uint64_t received, std::uint8_t kind, const std::string& piece) {
          if (!counterpart_)
            open(caf::actor_cast<caf::actor>(current_sender()));
          load_->backlog -= answers_.note_heard(received);
          receive_piece(to_piece_kind(kind), piece);
          send_bulk();
        },
        [this](caf::tick_atom) { tick(); },
    };
  }

  /// CAF's thread for sockets passes a piece on to the shards itself, and wakes no worker for that.
  void enqueue(caf::mailbox_element_ptr message, caf::execution_unit* sender) override {
    const bool is_remote = message->sender && message->sender->node() != node();
    borrowed_thread here{home_system()};
    event_based_actor::enqueue(std::move(message), is_remote ? &here : sender);
  }
  using event_based_actor::enqueue;

  void on_exit() override {
    // CAF would wait for a frozen peer to take its backlog. This makes it drop both at once.
    ::shutdown(options_.socket.get(), SHUT_RDWR);
    options_.socket = file_descriptor{};
    counterpart_ = nullptr;
    options_.on_end();
  }

private:
  // CAF's own `publish` and `remote_actor` let anyone in, and block with no deadline. These two
  // messages give its broker a socket that the peer port has already vetted.
  void hand_socket_to_caf() {
    const int duplicate = ::fcntl(options_.socket.get(), F_DUPFD_CLOEXEC, 0);
    if (duplicate < 0)
      throw std::system_error{errno, std::generic_category()};
    caf::io::middleman& network = system().middleman();
    const caf::actor broker = network.named_broker<caf::io::basp_broker>(caf::atom("BASP"));
    caf::io::scribe_ptr scribe = caf::make_counted<capped_scribe>(network.backend(), duplicate);
    if (!options_.dialled) {
      send(broker, caf::publish_atom_v, std::move(scribe), nominal_port,
           caf::actor_cast<caf::strong_actor_ptr>(this), std::set<std::string>{});
      return;
    }
    // No timeout: a link that stays silent is closed by `tick`.
    request(broker, caf::infinite, caf::connect_atom_v, std::move(scribe), nominal_port)
        .then(
            [this](const caf::node_id& /*node*/, const caf::strong_actor_ptr& published,
                   const std::set<std::string>& /*interface*/) {
              open(caf::actor_cast<caf::actor>(published));
            },
            [this](const caf::error& /*cause*/) { quit(); });
  }

  void open(caf::actor counterpart) {
    if (!counterpart)
      return quit();
    counterpart_ = std::move(counterpart);
    monitor(counterpart_);
    send_piece(piece_kind::ping);
    const auto pass_on = [self = caf::actor{this}, load = load_](auto batch, std::size_t bytes) {
      load->backlog += bytes;
      borrowed_thread{self.home_system()}.send(bytes <= max_piece_bytes, self, caf::forward_atom_v,
                                               std::move(batch));
    };
    peer_link link{options_.peer, options_.number, {}, {}, load_, options_.protocol};
    link.send = [pass_on](std::string batch) {
      const std::size_t bytes = batch.size();
      pass_on(std::move(batch), bytes);
    };
    if (options_.protocol > protocol_1)
      link.send_bulk = [pass_on](const bulk_batch& batch) { pass_on(batch, batch->size()); };
    options_.on_open(link);
  }

  /// Whether a batch of this size, which the backlog already counts, is one too many.
  bool drops(std::size_t bytes) {
    // Heartbeats and votes come in small batches, which get twice the room.
    const std::uint64_t room = within_memory(max_unacknowledged_bytes, 2 * max_value_bytes) *
                               (bytes < large_bytes ? 2 : 1);
    if (load_->backlog - bytes <= room)
      return false;
    load_->backlog -= bytes;
    return true;
  }

  void send_bulk() {
    while (auto next = bulk_.take(answers_.sent(), answers_.acknowledged())) {
      ++load_->bulk_pieces;
      send_piece(next->ends_batch ? piece_kind::bulk_end : piece_kind::bulk_part,
                 std::move(next->bytes));
    }
  }

  void send_batch(std::string_view batch) {
    if (drops(batch.size()))
      return;
    while (!batch.empty()) {
      const std::string_view piece = batch.substr(0, max_piece_bytes);
      batch.remove_prefix(piece.size());
      send_piece(batch.empty() ? piece_kind::batch_end : piece_kind::batch_part,
                 std::string{piece});
    }
  }

  void send_piece(piece_kind kind, std::string piece = {}) {
    owes_answer_ = false;
    if (kind != piece_kind::acknowledgement)
      answers_.note_sent(piece.size());
    send(counterpart_, caf::put_atom_v, received_, static_cast<std::uint8_t>(kind),
         std::move(piece));
  }

  void receive_piece(piece_kind kind, const std::string& piece) {
    quiet_for_ = 0;
    owes_answer_ = owes_answer_ || kind != piece_kind::acknowledgement;
    received_ += piece.size();
    const bool is_bulk = kind == piece_kind::bulk_part || kind == piece_kind::bulk_end;
    std::string& batch = is_bulk ? partial_bulk_ : partial_;
    batch += piece;
    if (batch.size() > max_batch_bytes)
      throw std::length_error{"it sent a batch of more than 256 MiB"};
    load_->bulk_pieces += is_bulk ? 1 : 0;
    if (is_bulk || (kind == piece_kind::batch_end && batch.size() >= max_piece_bytes))
      send_piece(piece_kind::acknowledgement);
    if (kind != piece_kind::batch_end && kind != piece_kind::bulk_end)
      return;
    const std::string answer = options_.on_batch(std::exchange(batch, {}));
    if (answer.empty())
      return;
    load_->backlog += answer.size();
    send_batch(answer);
  }

  void tick() {
    answers_.let_pass(link_period);
    const std::optional<ticks> waited = answers_.waited();
    const timeouts& limits = options_.timeouts;
    if (waited >= limits.link || (waited == limits.link_lapse && options_.on_silence()))
      return quit();
    if (const bool stalls = waited >= limits.link_stall;
        std::exchange(is_stalled_, stalls) != stalls)
      options_.on_stall(stalls);
    bulk_.tick();
    quiet_for_ += link_period;
    if (counterpart_ && !waited && quiet_for_ > options_.ping_period)
      send_piece(piece_kind::ping);
    else if (owes_answer_)
      send_piece(piece_kind::acknowledgement);
    schedule_tick();
  }

  void schedule_tick() {
    delayed_send(this, tick_length * static_cast<int>(link_period), caf::tick_atom_v);
  }

  link_options options_;
  bool is_stalled_ = false;
  caf::actor counterpart_;
  std::string partial_;
  std::string partial_bulk_;
  bulk_queue bulk_{max_piece_bytes};
  std::shared_ptr<link_load> load_ = std::make_shared<link_load>();
  acknowledgements answers_;
  std::uint64_t received_ = 0;
  ticks quiet_for_ = 0;
  bool owes_answer_ = false;
};

} // namespace

std::function<void()> spawn_link(caf::actor_system& system, link_options options) {
  return [link = system.spawn<link_impl>(&options)] {
    caf::anon_send_exit(link, caf::exit_reason::user_shutdown);
  };
}

} // namespace keyward
