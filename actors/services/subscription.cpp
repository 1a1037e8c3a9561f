#include "actors/services/subscription.hpp"

#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"

namespace keyward {

std::pair<shared_subscription, std::shared_ptr<watch_queue>>
subscribe(std::string_view namespace_name, selection wanted, std::size_t partitions,
          std::function<void()> wake) {
  check_selection(wanted);
  const bool one_key = wanted.keys && wanted.keys->is_key();
  const entry_key key = make_entry_key(namespace_name, one_key ? encode(*wanted.keys) : "");
  auto queue = std::make_shared<watch_queue>(one_key ? 1 : partitions, std::move(wake));
  subscription made{std::string{stored_name(namespace_name)}, std::move(wanted), {}, queue};
  if (one_key)
    made.partition = partition_of(key, partitions);
  return {std::make_shared<const subscription>(std::move(made)), std::move(queue)};
}

} // namespace keyward
