#pragma once

#include <keyward/pending.hpp>
#include <keyward/value.hpp>

#include "messages/wire/granted_rights.hpp"
#include "messages/wire/member_activity.hpp"

namespace keyward {

class engine;

/// Of each member in reach. It needs level 2.
[[nodiscard]] pending<std::vector<member_activity>> survey_activity(engine& in, bool with_keys);

/// The record behind `KW.TOP`, `keyward top` and `/top`. It is plain JSON, and names only the keys
/// that `reader` may read.
[[nodiscard]] pending<value> describe_activity(engine& in, granted_rights reader);

} // namespace keyward
