#pragma once

#include "node/client_port/session.hpp"
#include "node/net/stream.hpp"

#include <list>

namespace keyward {

/// A session and its socket. It lives for as long as a read, a write or a reply is outstanding, and
/// closes when none is.
class connection final : public std::enable_shared_from_this<connection>,
                         public session_owner,
                         public own_connection {
public:
  using clock = std::chrono::steady_clock;

  /// The connections of one thread, the oldest first.
  struct roll {
    std::list<connection*> open;
    /// Called whenever a connection's footprint has grown.
    std::function<void()> on_growth;
    /// Called whenever `requests` or `joints` may have grown.
    std::function<void()> on_requests;
    /// Looks through the connections of every thread. The caller must hold no roll's mutex.
    std::function<std::vector<client_facts>(const client_search&, const connection& asker)>
        search_all;
    /// What they have for the engine. It goes together, so that a shard is woken once for all.
    std::vector<shared_call> requests{};
    joint_edits joints{};
    /// The sum of their footprints.
    std::size_t footprint = 0;
    /// Its thread holds this while it works on any of them, since another may send an answer.
    std::mutex mutex{};
  };

  /// It is destroyed on the thread of `io`, whichever lets go of it last.
  [[nodiscard]] static std::shared_ptr<connection> make(asio::io_context& io, tcp::socket socket,
                                                        shared_by_sessions& shared, roll& all);
  ~connection();
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;

  void start(const tls_context& tls);

  /// Since when it has been without TLS or a login that the port requires, if it is.
  [[nodiscard]] std::optional<clock::time_point> stranger_since() const { return stranger_since_; }

  /// As last measured.
  [[nodiscard]] std::size_t footprint() const noexcept { return footprint_; }
  void measure();

  /// Makes an idle connection notice that the users have changed.
  void follow_reload() {
    if (session_.has_outdated_login())
      wake();
  }

  /// Frees most of its footprint, by closing if nothing less will do.
  void shed();
  void close();

  /// Adds it to `found` if it matches, and then has it closed if that is wanted. Any thread that
  /// holds its roll's mutex may call this.
  void offer_to(const client_search& wanted, const connection& asker,
                std::vector<client_facts>& found);

  /// Ends a pipeline whose client waits to send more of it while the node waits for it to read.
  void cut_if_deadlocked(clock::time_point now);

  /// For a node that is stopping. Call it every `drain_period` until it returns true, after which
  /// the connection's commands are refused.
  ///
  /// A client that is refused in the middle of a pipeline may send all of it again. The end of one
  /// is known only from the client's silence, so replies are held back until that comes.
  bool drain(clock::time_point now, bool is_last_call);
  static constexpr std::chrono::milliseconds drain_period{20};

private:
  connection(asio::io_context& io, tcp::socket socket, shared_by_sessions& shared, roll& all);

  [[nodiscard]] client_facts describe() const override;
  [[nodiscard]] pending<std::vector<client_facts>> find_clients(client_search wanted) override;
  void pump();
  void wake() override;
  void wake_for_answer() override;
  void read();
  void write();
  void send_from(std::size_t offset);
  void leave_roll();

  asio::io_context& io_;
  stream stream_;
  std::string local_address_;
  int descriptor_;
  session session_;
  client_meter& meter_;
  roll& all_;
  std::optional<std::list<connection*>::iterator> place_;
  std::optional<clock::time_point> stranger_since_ = clock::now();
  std::size_t footprint_ = 0;
  std::string sending_;
  bool reading_ = false;
  bool is_deaf_ = false;
  /// By another connection's `CLIENT KILL`. Only its own thread may close the socket.
  bool is_killed_ = false;
  clock::time_point opened_at_ = clock::now();
  clock::time_point last_read_at_;
  clock::time_point last_written_at_;
  /// While set, replies wait for `drain`.
  std::optional<clock::time_point> holding_since_;
  bool is_drained_ = false;

  std::atomic<bool> wake_queued_ = false;
  std::array<char, 16 * 1024> received_; // Not zeroed, so an idle connection does not touch it.
};

} // namespace keyward
