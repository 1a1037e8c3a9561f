// The whole cache as messages, for applications that are built on CAF.
#pragma once

#include <keyward/client_actor.hpp>

#include <caf/actor.hpp>

namespace keyward {

/// A function that `cache::get_or_load` would take, in a message.
class loader {
public:
  /// Finds nothing. (CAF needs its messages to have a default.)
  loader() : loader([] { return undefined; }) {}

  template <class Function>
    requires std::invocable<Function&, const value&> || std::invocable<Function&>
  loader(Function function) : load_{detail::make_loader<detail::one_key>(std::move(function))} {}

private:
  friend struct cache_access;

  detail::loader load_;
};

/// A function that `cache::transact` would take, in a message.
using transaction_updater = std::function<void(keyed_values&)>;

} // namespace keyward

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::array)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::expiry)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::held_lock)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::keyed_guards)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::keyed_values)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::load_options)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::loader)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::lock_options)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::outcome)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::scan_page)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::selection)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::transacted)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::transaction_updater)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::updated)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::watch_event)

namespace keyward {

using latest_atom = caf::atom_constant<caf::atom("latest")>;
using set_atom = caf::atom_constant<caf::atom("set")>;
using load_atom = caf::atom_constant<caf::atom("load")>;
using transact_atom = caf::atom_constant<caf::atom("transact")>;
using lock_atom = caf::atom_constant<caf::atom("lock")>;
using scan_atom = caf::atom_constant<caf::atom("scan")>;
using watch_atom = caf::atom_constant<caf::atom("watch")>;

inline constexpr latest_atom latest_atom_v{};
inline constexpr set_atom set_atom_v{};
inline constexpr load_atom load_atom_v{};
inline constexpr transact_atom transact_atom_v{};
inline constexpr lock_atom lock_atom_v{};
inline constexpr scan_atom scan_atom_v{};
inline constexpr watch_atom watch_atom_v{};

// clang-format off
/// A `client_actor` with a message for each of the other calls of `cache`.
///
/// After `watch_atom` the sender gets each `watch_event` as a message, the next when it has handled
/// the last. The reply is the actor that sends them. That ends when the sender does, when it is sent
/// an exit message, or with the error that ends the watch.
using cache_actor = client_actor::extend<
    caf::replies_to<latest_atom, value>::with<value>,
    caf::replies_to<caf::get_atom, array>::with<keyed_values>,
    caf::replies_to<set_atom, value, value, expiry>::with<outcome>,
    caf::replies_to<set_atom, keyed_values, expiry>::with<outcome>,
    caf::replies_to<caf::delete_atom, value>::with<outcome>,
    caf::replies_to<caf::delete_atom, selection>::with<std::uint64_t>,
    caf::replies_to<caf::update_atom, value, value, pattern, expiry>::with<updated>,
    caf::replies_to<caf::update_atom, value, updater, pattern, expiry>::with<updated>,
    caf::replies_to<load_atom, value, loader, load_options>::with<value>,
    caf::replies_to<transact_atom, array, transaction_updater, pattern, expiry>::with<transacted>,
    caf::replies_to<transact_atom, array, transaction_updater, keyed_guards, expiry>::with<transacted>,
    caf::replies_to<lock_atom, value, lock_options>::with<held_lock>,
    caf::replies_to<scan_atom, selection, std::string>::with<scan_page>,
    caf::replies_to<watch_atom, selection>::with<caf::actor>>;
// clang-format on

/// As `spawn_client`. Its locks and watches keep it running too.
[[nodiscard]] cache_actor spawn_cache(caf::actor_system& system,
                                      std::shared_ptr<coordinator> source,
                                      cache_options options = {});

} // namespace keyward
