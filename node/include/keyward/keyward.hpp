// The whole API, but for the headers that bring in other libraries: <keyward/serialization.hpp> for
// your own types as values, <keyward/asio.hpp>, and <keyward/cache_actor.hpp> for CAF applications.
#pragma once

#include <keyward/cache.hpp>
#include <keyward/function_cache.hpp>
#include <keyward/limits.hpp>
#include <keyward/local_cache.hpp>
#include <keyward/node.hpp>
#include <keyward/notation.hpp>
#include <keyward/object_store.hpp>
