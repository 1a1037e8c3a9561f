#include "actors/client/cache_access.hpp"
#include "actors/client/client_handle.hpp"
#include "actors/client/mirror_keeper.hpp"

namespace keyward {

class mirror::holder {
public:
  holder(std::shared_ptr<client_handle> handle, std::shared_ptr<mirror_keeper> keeper)
      : client_{std::move(handle)}, keeper_{std::move(keeper)} {}
  ~holder() { close(); }
  holder(const holder&) = delete;
  holder& operator=(const holder&) = delete;

  [[nodiscard]] bool is_open() const noexcept { return !client_->is_inherited() && !is_closed_; }

  [[nodiscard]] const mirror_entries& entries() const {
    if (!is_open())
      throw client_->is_inherited() ? used_after_fork() : closed();
    return keeper_->entries;
  }

  void close() {
    if (!client_->is_inherited() && !is_closed_.exchange(true))
      client_->post([keeper = keeper_] { keeper->stop(std::make_exception_ptr(closed())); });
  }

private:
  static error closed() { return {errc::closed, "the mirror has been closed"}; }

  std::shared_ptr<client_handle> client_;
  std::shared_ptr<mirror_keeper> keeper_;
  std::atomic<bool> is_closed_ = false;
};

mirror cache_access::make(shared_handle client, std::shared_ptr<mirror_keeper> keeper) {
  return mirror{share_in_process(new mirror::holder{std::move(client), std::move(keeper)})};
}

value mirror::operator()(const value& key) const {
  return holder_->entries().find(key);
}

keyed_values mirror::entries() const {
  return holder_->entries().all();
}

std::size_t mirror::size() const {
  return holder_->entries().size();
}

bool mirror::is_current() const try {
  return holder_->entries().is_current();
} catch (const error&) {
  return false;
}

pending<void> mirror::changed() const try {
  return holder_->entries().changed();
} catch (const error& cause) {
  return detail::failed_call<void>(cause);
}

void mirror::close() const {
  holder_->close();
}

} // namespace keyward
