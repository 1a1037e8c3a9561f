#pragma once

#include <keyward/cache.hpp>

#include "actors/client/executor.hpp"
#include "actors/client/load_context.hpp"

namespace keyward {

struct load_call {
  array keys;
  detail::loader load;
  load_options options;
  std::stop_token cancel;
  /// The loader that made the call, if one did.
  std::shared_ptr<load_context> parent;
};

/// A client's side of loading: it asks for leases, runs loaders while it keeps the leases alive,
/// and stores the results. Everything here runs on its executor's thread.
///
/// Calls for one key are not merged here. Each goes to the coordinator, which alone knows whether a
/// running load has been voided.
class load_runner {
public:
  using entries = detail::loader::entries;
  using shared_call = std::shared_ptr<load_call>;

  /// The client stops only when `calls` is zero.
  load_runner(std::shared_ptr<coordinator> source, const cache_options& options, executor& on,
              std::atomic<std::size_t>& calls);

  [[nodiscard]] pending<entries> get_all(shared_call call);

private:
  using leases = std::vector<load_lease>;
  using need = std::shared_ptr<const load_context::need>;

  pending<entries> gather(shared_call call);
  pending<entries> wait_or_load(shared_call call, value key);
  pending<load_ticket> ask(shared_call call, value key, bool wait);
  pending<load_ticket> ask_once(const shared_call& call, const value& key, bool wait);
  pending<entries> load(shared_call call, leases held, bool refreshing);
  pending<entries> start_loader(const shared_call& call, std::shared_ptr<load_context> context);
  pending<void> keep_alive(std::shared_ptr<const leases> held, std::chrono::milliseconds length,
                           std::shared_ptr<load_context> context);
  pending<void> store(leases held, entries loaded, load_options options, bool in_background);
  pending<void> fill(load_lease held, value loaded, load_options options);
  pending<void> fail(leases held, std::string failure);
  pending<void> refresh(shared_call call, leases held);

  need note_need(const load_call& call, const value& key,
                 std::function<void(const error&)> give_up) const;
  void report(const value& key, const std::exception_ptr& failure) const;
  template <class T>
  pending<T> keep_client_for(pending<T> work);

  std::shared_ptr<coordinator> source_;
  /// The same for all caches on one coordinator, with a follower or without.
  const void* identity_;
  const cache_options& options_;
  executor& executor_;
  std::atomic<std::size_t>& calls_;
};

} // namespace keyward
