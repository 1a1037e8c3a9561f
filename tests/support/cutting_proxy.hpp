#pragma once

#include "node/net/bound_port.hpp"

#include <atomic>
#include <list>
#include <mutex>
#include <set>
#include <thread>

namespace keyward::test {

/// Stands in front of a node's peer port, and can drop all that passes between that node and chosen
/// others. It closes nothing when it does, as a broken network would not.
class cutting_proxy {
public:
  cutting_proxy(const std::string& front, std::string back);
  ~cutting_proxy();
  cutting_proxy(const cutting_proxy&) = delete;
  cutting_proxy& operator=(const cutting_proxy&) = delete;

  /// `dialler` is the address that the other node advertises.
  void cut(const std::string& dialler);
  void heal();

  /// For each connection and direction.
  void slow_down(std::size_t bytes_a_second) { bytes_a_second_ = bytes_a_second; }

private:
  struct passage {
    file_descriptor front;
    file_descriptor back;
    std::string dialler{};
    /// Once bytes have been dropped, the stream cannot be taken up again.
    bool broken = false;
  };

  void accept_all();
  void serve(passage& through);
  void relay(passage& through, const file_descriptor& from, const file_descriptor& to);
  [[nodiscard]] bool passes(passage& through);

  bound_port port_;
  std::string back_;
  std::atomic<std::size_t> bytes_a_second_ = 0;
  std::mutex mutex_;
  std::set<std::string> cut_;
  std::list<passage> passages_;
  std::list<std::jthread> threads_;
  std::thread acceptor_;
};

} // namespace keyward::test
