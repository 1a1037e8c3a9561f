// The cache call as messages, for applications that are built on CAF. <keyward/cache_actor.hpp>
// adds the other calls.
#pragma once

#include <keyward/cache.hpp>

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/atom.hpp>
#include <caf/error.hpp>
#include <caf/typed_actor.hpp>

// A client serves its own process: it is the client that talks to other machines.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::value)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::pattern)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::updater)

namespace keyward {

// clang-format off
/// Each message is one form of `cache`'s call, and the reply is what the key holds afterwards.
using client_actor = caf::typed_actor<
    caf::replies_to<caf::get_atom, value>::with<value>,
    caf::replies_to<caf::put_atom, value, value>::with<value>,
    caf::replies_to<caf::put_atom, value, value, pattern>::with<value>,
    caf::replies_to<caf::update_atom, value, updater>::with<value>,
    caf::replies_to<caf::update_atom, value, updater, pattern>::with<value>>;
// clang-format on

/// Starts a client on the scheduler of `system`, where its updaters then run. It ends when its
/// last handle is dropped and its calls are done.
///
/// A failed call is answered with an error that equals `make_error(code)`, or with
/// `caf::sec::runtime_error` if an updater threw something else. Its context holds the message.
[[nodiscard]] client_actor spawn_client(caf::actor_system& system,
                                        std::shared_ptr<coordinator> source,
                                        cache_options options = {});

/// To compare a client's errors with. It has no message.
[[nodiscard]] caf::error make_error(errc code);

} // namespace keyward
