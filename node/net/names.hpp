// Looking names up. A look-up cannot be cancelled and may take many seconds.
#pragma once

#include "node/net/sockets.hpp"

#include <map>

namespace keyward {

using ip_addresses = std::vector<asio::ip::address>;

[[nodiscard]] bool is_ip_address(const std::string& host);

/// For a node that is starting, which may be before its name server has. It tries for some
/// seconds, and then throws `errc::unreachable`, or `errc::invalid_input` if there is no such name.
[[nodiscard]] ip_addresses look_up_patiently(const std::string& host);

/// Looks up each name on a thread of its own, where Asio's resolver would make all wait for the
/// slowest. It belongs to one event loop, and only that loop's thread may use it.
class name_service final : public asio::execution_context::service {
public:
  struct answer {
    /// From the last look-up that worked, unless the name has since been said not to exist.
    ip_addresses addresses;
    /// Why there are none.
    socket_error failure;
  };

  using key_type = name_service;
  static asio::execution_context::id id;

  explicit name_service(asio::execution_context& owner);
  [[nodiscard]] static name_service& of(asio::io_context& io);

  /// Starts a look-up unless one is under way. When that ends, `done` is called if it still exists.
  void look_up(const std::string& host, std::weak_ptr<std::function<void()>> done);

  [[nodiscard]] answer last_answer(const std::string& host) const;

private:
  struct name {
    answer last;
    bool is_under_way = false;
    std::vector<std::weak_ptr<std::function<void()>>> waiting;
  };

  /// What the threads share with it, since they may outlast it.
  struct return_path {
    std::mutex mutex;
    asio::io_context* io = nullptr;
  };

  void shutdown() override;
  void finish(const std::string& host, answer found);

  std::shared_ptr<return_path> back_ = std::make_shared<return_path>();
  std::map<std::string, name> names_;
};

} // namespace keyward
