#pragma once

#include "actors/runtime/request_ids.hpp"
#include "tests/simulation/simulation.hpp"
#include "tests/support/linearizability.hpp"

namespace keyward::test {

/// Clients that make every kind of call through random nodes, and check what they are told.
class workload {
public:
  workload(simulation& cluster, std::size_t clients, std::size_t keys);

  /// Starts no more calls. Those in flight go on.
  void stop() { stopped_ = true; }
  [[nodiscard]] bool idle() const noexcept { return busy_ == 0; }

  /// Each of these throws a `violation`. They are for a cluster that has settled.
  void check_every_copy();
  void check_provisional_writes(const std::set<member_id>& members);
  void check_histories();

  [[nodiscard]] std::uint64_t calls_applied() const noexcept { return applied_; }

private:
  /// A provisional write. The positions are in its key's history.
  struct accepted_write {
    member_id member{};
    wall_time written;
    blob content;
    /// Its node had shown this one, and none from that one on was committed yet.
    std::size_t seen = 0;
    std::size_t first_unseen = 0;
    /// It is stamped again on healing.
    bool is_unconfirmed = false;
  };

  struct key_record {
    entry_key key;
    std::vector<observed_call> history{};
    /// The last reply that any client had, for the next guard or version.
    reply last_seen{};
    /// For each process, how far along the ledger its reads must be.
    std::map<std::uint64_t, std::size_t> floors{};
    std::vector<accepted_write> provisional{};
    /// A repeated id may rightly drop a provisional write.
    bool plain_write_repeated = false;
  };

  struct call {
    key_record* on;
    request asked;
    observed_call seen;
    std::size_t attempts = 0;
    bool in_doubt = false;
    shared_request_id own_id{};
  };

  /// Where and when one attempt was made.
  struct attempt {
    member_id member{};
    std::uint64_t process = 0;
    std::size_t floor = 0;
    /// The node had heard no majority's time.
    bool is_unconfirmed = false;
  };

  void begin_later();
  [[nodiscard]] call invent();
  void send(const std::shared_ptr<call>& made);
  void receive(const std::shared_ptr<call>& made, const attempt& at,
               const std::optional<reply>& answered);
  void check_not_backwards(key_record& on, const attempt& at, const reply& shown);
  [[nodiscard]] reply ask(simulation::node_index via, const request& asked);

  simulation& cluster_;
  std::vector<key_record> keys_;
  request_ids ids_{0};
  std::uint64_t last_name_ = 0;
  std::size_t busy_ = 0;
  std::uint64_t applied_ = 0;
  bool stopped_ = false;
};

} // namespace keyward::test
