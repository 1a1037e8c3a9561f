#include "node/net/names.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"
#include "node/net/log.hpp"

#include <netdb.h>

namespace keyward {
namespace {

using namespace std::chrono_literals;

/// Four times the members that a cluster may have.
constexpr std::size_t max_names = 1024;
constexpr auto start_up_patience = 3s;
constexpr auto start_up_pause = 250ms;

/// Its values are those of `getaddrinfo`, and one more.
class lookup_category final : public boost::system::error_category {
public:
  static constexpr int unfinished = 1;

  [[nodiscard]] static socket_error code(int value) {
    static const lookup_category it;
    return {value, it};
  }

  [[nodiscard]] const char* name() const noexcept override { return "look-up"; }
  [[nodiscard]] std::string message(int value) const override {
    return value == unfinished
               ? "the look-up of its name has had no answer"
               : std::string{"its name cannot be looked up: "} + ::gai_strerror(value);
  }
};

bool is_unknown_name(socket_error failure) {
  return failure == lookup_category::code(EAI_NONAME) ||
         failure == lookup_category::code(EAI_NODATA);
}

name_service::answer ask_system(const std::string& host) {
  addrinfo wanted{};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  if (const int status = ::getaddrinfo(host.c_str(), nullptr, &wanted, &first); status != 0)
    return {{}, lookup_category::code(status)};
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> all{first, ::freeaddrinfo};
  ip_addresses found;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    tcp::endpoint next;
    std::memcpy(next.data(), each->ai_addr,
                std::min<std::size_t>(each->ai_addrlen, next.capacity()));
    if (std::ranges::count(found, next.address()) == 0)
      found.push_back(next.address());
  }
  return {std::move(found), {}};
}

} // namespace

bool is_ip_address(const std::string& host) {
  socket_error failure;
  asio::ip::make_address(host, failure);
  return !failure;
}

ip_addresses look_up_patiently(const std::string& host) {
  auto found = ask_system(host);
  if (found.failure)
    log().warn("{}: {}; trying again", quote(host), found.failure.message());
  for (const auto until = std::chrono::steady_clock::now() + start_up_patience;
       found.failure && std::chrono::steady_clock::now() < until; found = ask_system(host))
    std::this_thread::sleep_for(start_up_pause);
  if (found.failure)
    throw error{is_unknown_name(found.failure) ? errc::invalid_input : errc::unreachable,
                fmt::format("cannot listen on {}: {}; give a name or an address of this machine",
                            quote(host), found.failure.message())};
  return std::move(found.addresses);
}

asio::execution_context::id name_service::id;

name_service::name_service(asio::execution_context& owner) : service{owner} {
  back_->io = &static_cast<asio::io_context&>(owner);
}

name_service& name_service::of(asio::io_context& io) {
  return asio::use_service<name_service>(static_cast<asio::execution_context&>(io));
}

void name_service::shutdown() {
  const std::scoped_lock lock{back_->mutex};
  back_->io = nullptr;
}

void name_service::look_up(const std::string& host, std::weak_ptr<std::function<void()>> done) {
  if (names_.size() >= max_names)
    std::erase_if(names_, [](const auto& each) { return !each.second.is_under_way; });
  name& known = names_[host];
  std::erase_if(known.waiting, [](const auto& each) { return each.expired(); });
  known.waiting.push_back(std::move(done));
  if (known.is_under_way)
    return;
  std::thread{[this, host, back = back_] {
    answer found = ask_system(host);
    const std::scoped_lock lock{back->mutex};
    if (back->io != nullptr)
      asio::post(*back->io, [this, host, found = std::move(found)] { finish(host, found); });
  }}.detach();
  known.is_under_way = true;
}

void name_service::finish(const std::string& host, answer found) {
  name& known = names_[host];
  known.is_under_way = false;
  // A name server that is down must not part nodes that know where the others are.
  if (!found.failure || is_unknown_name(found.failure) || known.last.addresses.empty())
    known.last = std::move(found);
  for (const auto& each : std::exchange(known.waiting, {}))
    if (const auto done = each.lock())
      (*done)();
}

name_service::answer name_service::last_answer(const std::string& host) const {
  const auto known = names_.find(host);
  if (known == names_.end() ||
      (known->second.last.addresses.empty() && !known->second.last.failure))
    return {{}, lookup_category::code(lookup_category::unfinished)};
  return known->second.last;
}

} // namespace keyward
