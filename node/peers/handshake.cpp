#include "node/peers/handshake.hpp"

#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "node/net/secrets.hpp"

#include <boost/asio/write.hpp>
#include <openssl/hmac.h>
#include <openssl/rand.h>

namespace keyward {
namespace {

using hash_bytes = std::array<unsigned char, 32>;

template <class Message>
std::string framed(const Message& sent) {
  return make_frame(to_bytes(sent));
}

bool is_certified_for(const stream& connection, const std::string& peer_address) try {
  return connection.is_certified_as(parse_address(peer_address).host);
} catch (const error&) {
  return false;
}

} // namespace

std::shared_ptr<handshake> handshake::begin(tcp::socket socket, peer_credentials own,
                                            complaint_handler complain) {
  auto made = std::make_shared<handshake>(std::move(socket), std::move(own), std::move(complain));
  made->timer_.async_wait([weak = made->weak_from_this()](socket_error /*unused*/) {
    if (const auto self = weak.lock())
      self->close();
  });
  return made;
}

handshake::handshake(tcp::socket socket, peer_credentials own, complaint_handler complain)
    : stream_{std::make_shared<stream>(std::move(socket))},
      timer_{stream_->get_executor(), std::chrono::seconds{2}}, own_{std::move(own)},
      complain_{std::move(complain)} {}

void handshake::close() {
  if (stream_)
    close_quietly(socket());
}

void handshake::introduce_to(const std::string& dialled, const std::string& certified_host,
                             std::function<void()> trusted) {
  side_ = side::dialler;
  other_address_ = dialled;
  diallers_ = make_challenge();
  const auto check_proof = [this, trusted = std::move(trusted)](const std::string& proof) {
    if (accepts(side::listener, proof) && agree_on_protocol(listeners_))
      trusted();
  };
  const auto prove = [this, check_proof](const challenge& theirs) {
    listeners_ = theirs;
    write(framed(proof_of(side::dialler)),
          [=, this] { read<std::string>(max_challenge_bytes, check_proof); });
  };
  stream_->connect(
      own_.tls, certified_host, [this, self = shared_from_this(), prove](socket_error failure) {
        if (failure)
          return note_failure(failure);
        write(framed(diallers_), [=, this] { read<challenge>(max_challenge_bytes, prove); });
      });
}

void handshake::vet_dialler(std::function<void()> trusted) {
  socket_error unknown;
  other_address_ = socket().remote_endpoint(unknown).address().to_string();
  const auto check_name = [this, trusted = std::move(trusted)](const challenge& theirs) {
    diallers_ = theirs;
    if (stream_->has_tls() && !is_certified_for(*stream_, theirs.peer_address))
      return complain_(other_address_, "its certificate is not for the host that it advertises, " +
                                           quote(theirs.peer_address));
    challenge_dialler(trusted);
  };
  stream_->accept(own_.tls, stream::caller_certificate::required,
                  [this, self = shared_from_this(), check_name](socket_error failure) {
                    if (failure)
                      return note_failure(failure);
                    read<challenge>(max_challenge_bytes, check_name);
                  });
}

// The listener proves second, and only to a dialler that has. Otherwise anyone could fetch a proof,
// and try guesses against it at leisure.
void handshake::challenge_dialler(const std::function<void()>& trusted) {
  const auto check_proof = [this, trusted](const std::string& proof) {
    while (own_.chosen + 1 < own_.secrets.size() &&
           !equal_in_constant_time(proof, proof_of(side::dialler)))
      ++own_.chosen;
    if (accepts(side::dialler, proof))
      write(framed(proof_of(side::listener)), [this, trusted] {
        if (agree_on_protocol(diallers_))
          trusted();
      });
    else
      write(framed(std::string{}), [] {});
  };
  listeners_ = make_challenge();
  write(framed(listeners_), [=, this] { read<std::string>(max_challenge_bytes, check_proof); });
}

bool handshake::agree_on_protocol(const challenge& theirs) try {
  const protocol_range offered = theirs.protocols();
  const auto common = common_protocol(own_protocols, offered);
  if (common)
    protocol_ = *common;
  else
    complain_(other_address_, protocol_mismatch(offered.oldest));
  return common.has_value();
} catch (const malformed&) {
  complain_(other_address_, "its greeting is malformed");
  return false;
}

challenge handshake::make_challenge() const {
  std::array<unsigned char, challenge::random_bytes> nonce{};
  if (RAND_bytes(nonce.data(), nonce.size()) != 1)
    throw std::runtime_error{"the system has no random numbers"};
  return {std::string{nonce.begin(), nonce.end()} + to_bytes(own_protocols),
          side_ == side::dialler ? own_.peer_address : "", !own_.secret().empty()};
}

/// It names its side, so that it cannot be sent back, and its connection, so that it cannot be
/// reused.
std::string handshake::proof_of(side prover) const {
  writer signed_part;
  signed_part(prover, diallers_, listeners_, stream_->channel_binding());
  const std::string_view text = signed_part.view();
  const std::string_view secret = own_.secret();
  hash_bytes proof{};
  if (HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()),
           reinterpret_cast<const unsigned char*>(text.data()), text.size(), proof.data(),
           nullptr) == nullptr)
    throw std::runtime_error{"HMAC-SHA-256 is not available"};
  return {proof.begin(), proof.end()};
}

bool handshake::accepts(side prover, std::string_view proof) const {
  if (equal_in_constant_time(proof, proof_of(prover)))
    return true;
  const bool has_one = (prover == side::dialler ? diallers_ : listeners_).has_secret;
  const char* cause = !has_one                ? "it has no cluster secret, and this node has one"
                      : own_.secret().empty() ? "it has a cluster secret, and this node has none"
                                              : "it has another cluster secret";
  complain_(other_address_, std::string{cause} + "; give every node the same");
  return false;
}

void handshake::read_greeting(std::function<void(const greeting&)> done) {
  read<greeting>(max_greeting_bytes, [this, done = std::move(done)](const greeting& theirs) {
    if (side_ == side::listener && theirs.hello.sender.peer_address != diallers_.peer_address)
      return complain_(other_address_, "it gave two different addresses as its own");
    done(theirs);
  });
}

bool handshake::write_greeting(const greeting& sent, std::function<void()> done) {
  const auto body = encode_greeting(sent, protocol_);
  if (body)
    write(make_frame(*body, protocol_), std::move(done));
  else
    name_newest_protocol();
  return body.has_value();
}

template <class Message>
void handshake::read(std::size_t max_bytes, std::function<void(const Message&)> done) {
  received_.clear();
  read_frame(max_bytes, [this, done = std::move(done)](std::string_view body) {
    Message theirs;
    try {
      if constexpr (std::same_as<Message, greeting>)
        theirs = decode_greeting(body, protocol_);
      else
        theirs = from_bytes<Message>(body);
    } catch (const malformed&) {
      return complain_(other_address_, "its greeting is malformed");
    }
    done(theirs);
  });
}

void handshake::read_frame(std::size_t max_bytes, std::function<void(std::string_view)> done) {
  std::size_t missing = 0;
  try {
    missing = frame_bytes_missing(received_, max_bytes, protocol_);
  } catch (const error& cause) {
    return refuse_frame(cause);
  }
  if (missing == 0)
    return done(frame_body(received_));
  stream_->async_read_some(asio::buffer(buffer_, missing),
                           [this, self = shared_from_this(), max_bytes,
                            done = std::move(done)](socket_error failure, std::size_t size) {
                             received_.append(buffer_.data(), size);
                             if (failure || !socket().is_open())
                               return note_failure(failure);
                             read_frame(max_bytes, done);
                           });
}

void handshake::refuse_frame(const error& cause) {
  if (side_ == side::dialler)
    return complain_(other_address_, received_.size() > 16 && tls_only_notice.starts_with(received_)
                                         ? "it uses TLS, and this node does not"
                                         : cause.what());
  if (!may_be_frame(received_))
    return write("-ERR this is keyward's peer port; clients use the client port, which is 7379 by "
                 "default\r\n",
                 [] {});
  complain_(other_address_, cause.what());
  name_newest_protocol();
}

/// Another version learns why it is refused from the frame's first line.
void handshake::name_newest_protocol() {
  write(make_frame({}, own_protocols.newest), [] {});
}

void handshake::note_failure(socket_error failure) {
  if (const auto cause = stream_->tls_trouble(failure))
    complain_(other_address_, *cause);
}

void handshake::write(std::string bytes, std::function<void()> done) {
  sending_ = std::move(bytes);
  asio::async_write(*stream_, asio::buffer(sending_),
                    [self = shared_from_this(), done = std::move(done)](socket_error failure,
                                                                        std::size_t /*size*/) {
                      if (!failure && self->socket().is_open())
                        done();
                    });
}

} // namespace keyward
