#include "node/peers/peer_port.hpp"

#include "actors/engine/engine.hpp"
#include "messages/format_1/dismissal.hpp"
#include "node/net/dial.hpp"
#include "node/net/names.hpp"
#include "node/net/secrets.hpp"
#include "node/peers/handshake.hpp"
#include "node/peers/link_actor.hpp"
#include "node/peers/tls_relay.hpp"

#include <fmt/core.h>

#include <deque>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

constexpr auto round_period = 50ms;
constexpr auto max_backoff = 1000ms;
constexpr auto look_up_period = 500ms;
/// One more closes the oldest, so that silent callers cannot keep a peer out.
constexpr std::size_t max_handshakes = 256;
/// The link to a dismissed node ends when that node does, or when this many later ones are made.
constexpr std::size_t max_dismissals = 16;

/// After a restart, a peer may still have the old process's link until that times out.
std::chrono::milliseconds duplicate_patience(const timeouts& limits) {
  return tick_length * static_cast<int>(3 * limits.link);
}

using shared_handshake = std::shared_ptr<handshake>;

std::vector<std::string> cluster_secrets_in(const security_options& given) {
  std::vector<std::string> forms{std::string{trim_secret(given.cluster_secret)}};
  // Version 0.1 counts the blanks around a secret that is in a variable.
  if (forms[0] != given.cluster_secret)
    forms.push_back(given.cluster_secret);
  if (!given.also.cluster_secret.empty())
    forms.emplace_back(trim_secret(given.also.cluster_secret));
  return forms;
}

} // namespace

class peer_port::state {
public:
  state(bound_port port, const security_options& secrets, const certificates& tls,
        cluster_view& view, caf::actor_system& system, engine& serves)
      : peer_address_{view.snapshot().self.peer_address}, secrets_{cluster_secrets_in(secrets)},
        tls_{tls}, view_{view}, system_{system}, engine_{serves},
        listener_{loop_.io(), std::move(port),
                  [this](tcp::socket socket) { answer(std::move(socket)); }} {
    asio::post(loop_.io(), [this] { round(); });
  }

  void replace_secrets(const security_options& given) {
    asio::post(loop_.io(), [this, next = cluster_secrets_in(given)] {
      secrets_ = next;
      for (auto& [address, each] : targets_)
        each.secret_turn = 0;
    });
  }

  void stop() {
    loop_.stop();
    for (const auto& [peer, close] : std::exchange(links_, {}))
      close();
    for (const auto& close : std::exchange(dismissals_, {}))
      close();
  }

private:
  struct target {
    std::weak_ptr<handshake> attempt;
    steady_clock::time_point next_at;
    std::chrono::milliseconds backoff = round_period;
    std::optional<steady_clock::time_point> called_duplicate_since;
    /// Chooses the secret to prove. It moves on with each call whose handshake fails.
    std::size_t secret_turn = 0;
  };

  void round() {
    timer_.expires_after(round_period);
    timer_.async_wait([this](socket_error /*unused*/) { round(); });
    view_.tick();
    stop_serving_if_failed();
    look_up_join_name();
    dial_those_due();
    close_unwanted_links();
    submit_amendments();
  }

  void look_up_join_name() {
    if (steady_clock::now() < next_look_up_at_)
      return;
    next_look_up_at_ = steady_clock::now() + look_up_period;
    if (const std::string wanted = view_.name_to_look_up(); !wanted.empty()) {
      join_name_ = parse_address(wanted);
      name_service::of(loop_.io())
          .look_up(join_name_.host, on_join_addresses_ = std::make_shared<std::function<void()>>(
                                        [this] { take_join_addresses(); }));
    }
  }

  void take_join_addresses() {
    const auto [found, failure] = name_service::of(loop_.io()).last_answer(join_name_.host);
    if (failure)
      return view_.note_refused(to_string(join_name_), failure.message());
    join_addresses_.clear();
    for (const asio::ip::address& each : found)
      join_addresses_.push_back(to_string(address{each.to_string(), join_name_.port}));
    const auto ipv4 =
        static_cast<std::size_t>(std::ranges::count_if(found, &asio::ip::address::is_v4));
    view_.note_addresses(join_addresses_, std::max(ipv4, found.size() - ipv4));
    take_up_roster();
    dial_those_due();
  }

  /// The host that the certificate at `dialled` must name.
  [[nodiscard]] std::string certified_host(const std::string& dialled) const {
    const bool is_of_name =
        std::ranges::count(join_addresses_, dialled) > 0 && !view_.is_members_address(dialled);
    return is_of_name ? join_name_.host : parse_address(dialled).host;
  }

  void dial_those_due() {
    std::map<std::string, target> kept;
    for (const std::string& address : view_.addresses_to_dial()) {
      target& next = kept[address] = targets_[address];
      if (!next.attempt.expired() || steady_clock::now() < next.next_at)
        continue;
      next.next_at = steady_clock::now() + next.backoff;
      next.backoff = std::min(2 * next.backoff, max_backoff);
      next.attempt = call(address);
    }
    targets_ = std::move(kept);
  }

  // A node that is removed or too old then dials again, and learns so from the answer.
  void close_unwanted_links() {
    for (const auto& [peer, close] : links_)
      if (!view_.may_stay_linked(peer))
        close();
  }

  void submit_amendments() {
    if (*amending_ > 0)
      return;
    std::vector<shared_call> batch;
    for (const amendment& each : view_.take_amendments())
      batch.push_back(
          make_call(make_amendment(each), [count = amending_](const reply&) { --*count; }));
    *amending_ = batch.size();
    engine_.submit(std::move(batch));
  }

  shared_handshake begin_handshake(tcp::socket socket, std::size_t secret_turn = 0) {
    return handshake::begin(
        std::move(socket), {peer_address_, secrets_, tls_.current(), secret_turn % secrets_.size()},
        [this](const std::string& address, const std::string& cause) {
          view_.complain(address, cause);
        });
  }

  shared_handshake call(const std::string& address) {
    auto shake = begin_handshake(tcp::socket{loop_.io()}, targets_[address].secret_turn);
    const auto answered = [this, shake, address](const greeting& theirs) {
      meet(theirs.hello, address);
      note_accusation(address, theirs.link == link_terms::duplicate);
      if (theirs.link == link_terms::yes)
        make_link(*shake, theirs.hello, true);
    };
    const auto greet = [this, shake, address, answered] {
      // It worked, so the next call does the same.
      std::size_t& turn = targets_[address].secret_turn;
      turn -= std::min<std::size_t>(turn, 1);
      const auto ours = view_.greeting();
      if (!ours)
        return;
      const auto offer = ours->state == join_state::member ? link_terms::yes : link_terms::no;
      if (!shake->write_greeting({*ours, offer}, [=] { shake->read_greeting(answered); }))
        view_.complain(address, too_old_for(ours->roster->level));
    };
    dial(loop_.io(), shake->socket(), parse_address(address), [=, this](socket_error failure) {
      if (failure)
        return view_.note_refused(address, failure.message());
      view_.note_reached(address);
      ++targets_[address].secret_turn;
      shake->introduce_to(address, certified_host(address), greet);
    });
    return shake;
  }

  void note_accusation(const std::string& address, bool called_duplicate) {
    auto& since = targets_[address].called_duplicate_since;
    since = called_duplicate ? std::optional{since.value_or(steady_clock::now())} : std::nullopt;
    if (since && steady_clock::now() - *since > duplicate_patience(engine_.local().timeouts))
      view_.yield_to_duplicate("the node at " + address + " has a link to it");
  }

  void answer(tcp::socket socket) {
    std::erase_if(answering_, [](const auto& each) { return each.expired(); });
    if (answering_.size() >= max_handshakes) {
      answering_.front().lock()->close();
      answering_.erase(answering_.begin());
    }
    const auto shake = begin_handshake(std::move(socket));
    answering_.push_back(shake);
    shake->vet_dialler([this, shake] {
      shake->read_greeting([this, shake](const greeting& theirs) { greet_back(shake, theirs); });
    });
  }

  void greet_back(const shared_handshake& shake, const greeting& theirs) {
    meet(theirs.hello, {});
    const auto ours = view_.greeting();
    if (!ours)
      return;
    if (shake->protocol() == protocol_1 && claim_one_cluster(*ours, theirs.hello) &&
        ours->roster->level > level_1)
      return dismiss(shake, *ours, theirs.hello);
    const bool peer = view_.may_link(theirs.hello);
    const bool ours_to_dial = ours->sender.id < theirs.hello.sender.id;
    // The sender is evidently up, so there is no reason to go on backing off.
    if (ours->state != join_state::member || (peer && ours_to_dial))
      for (auto& [address, next] : targets_)
        next.next_at = std::min(next.next_at, steady_clock::now() + round_period);

    // While an old link lingers `peer` is false, or CAF would take the two for one.
    link_terms terms = view_.is_duplicate(theirs.hello) ? link_terms::duplicate : link_terms::no;
    if (peer && !ours_to_dial && theirs.link == link_terms::yes)
      terms = link_terms::yes;
    shake->write_greeting({*ours, terms}, [this, shake, terms, sender = theirs.hello] {
      if (terms == link_terms::yes)
        make_link(*shake, sender, false);
    });
  }

  void dismiss(const shared_handshake& shake, const hello& ours, const hello& theirs) {
    const auto plan = std::make_shared<const format_1::dismissal>(
        ours, theirs,
        fmt::format("this node is too old for its cluster, which is at level {}; nothing changed. "
                    "Use another",
                    number_of(ours.roster->level)));
    shake->write_greeting(plan->greeting(), [this, shake, plan, sender = theirs.sender] {
      link_options options = link_over(*shake, sender.id, false);
      options.on_open = [plan](const peer_link& link) { link.send(plan->first_batch()); };
      options.on_batch = [plan](std::string_view batch) { return plan->answer(batch); };
      dismissals_.push_back(spawn_link(system_, std::move(options)));
      for (; dismissals_.size() > max_dismissals; dismissals_.pop_front())
        dismissals_.front()();
    });
    call_back(theirs.sender.peer_address);
  }

  /// The refusal of this call puts the true reason in the dismissed node's log.
  void call_back(const std::string& address) try { call(address); } catch (const error& cause) {
    view_.complain(address, cause.what());
  }

  void meet(const hello& theirs, const std::string& dialled) {
    view_.meet(theirs, dialled);
    take_up_roster();
  }

  void take_up_roster() {
    if (const auto known = view_.roster())
      engine_.set_roster(*known);
    stop_serving_if_failed();
  }

  /// An embedded node is not stopped by anybody, and would go on as if it were cut off.
  void stop_serving_if_failed() {
    if (view_.has_failed() && !std::exchange(serving_stopped_, true))
      engine_.begin_retiring();
  }

  link_options link_over(handshake& shake, member_id peer, bool dialled) {
    // About twenty pings a second in all, however many links there are.
    const ticks ping_period = std::max<ticks>(link_period, view_.member_count());
    return {as_plain_socket(shake.release()),
            dialled,
            peer,
            shake.protocol(),
            ++last_link_,
            ping_period,
            engine_.local().timeouts};
  }

  void make_link(handshake& shake, const hello& theirs, bool dialled) {
    if (!view_.may_link(theirs))
      return;
    const member_id peer = theirs.sender.id;
    link_options options = link_over(shake, peer, dialled);
    options.on_open = [this](const peer_link& link) {
      engine_.link_made(link);
      asio::post(loop_.io(), [this, peer = link.peer] { view_.link_up(peer); });
    };
    options.on_batch = [this, peer, protocol = options.protocol](std::string_view batch) {
      engine_.receive(peer, batch, protocol);
      return std::string{};
    };
    options.on_stall = [this, peer](bool is_stalled) {
      engine_.local().silences.set_stalled(peer, is_stalled);
    };
    options.on_silence = [this, peer] {
      return engine_.local().silences.note(peer, machine_uptime());
    };
    options.on_end = [this, peer, number = options.number] {
      engine_.link_lost(peer, number);
      engine_.local().silences.set_stalled(peer, false);
      asio::post(loop_.io(), [this, peer] {
        view_.link_lost(peer);
        links_.erase(peer);
      });
    };
    links_[peer] = spawn_link(system_, std::move(options));
    view_.link_begun(theirs);
  }

  std::string peer_address_;
  std::vector<std::string> secrets_;
  const certificates& tls_;
  cluster_view& view_;
  caf::actor_system& system_;
  engine& engine_;
  std::map<member_id, std::function<void()>> links_;
  std::deque<std::function<void()>> dismissals_;
  std::uint64_t last_link_ = 0;
  bool serving_stopped_ = false;
  std::map<std::string, target> targets_;
  address join_name_;
  std::vector<std::string> join_addresses_;
  std::shared_ptr<std::function<void()>> on_join_addresses_;
  steady_clock::time_point next_look_up_at_;
  std::vector<std::weak_ptr<handshake>> answering_;
  std::shared_ptr<std::atomic<std::size_t>> amending_ =
      std::make_shared<std::atomic<std::size_t>>();
  event_loop loop_;
  asio::steady_timer timer_{loop_.io()};
  listener listener_;
};

peer_port::peer_port(bound_port port, const security_options& secrets, const certificates& tls,
                     cluster_view& view, caf::actor_system& system, engine& serves)
    : state_{std::make_unique<state>(std::move(port), secrets, tls, view, system, serves)} {}

peer_port::~peer_port() {
  stop();
}

void peer_port::replace_secrets(const security_options& secrets) {
  state_->replace_secrets(secrets);
}

void peer_port::stop() {
  state_->stop();
}

} // namespace keyward
