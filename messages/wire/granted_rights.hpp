// A user's rights in every namespace, in the form that goes with a script to another node.
#pragma once

#include <keyward/user_right.hpp>

#include "messages/stored/entry_key.hpp"

#include <algorithm>
#include <map>

namespace keyward {

[[nodiscard]] constexpr bool includes(user_right held, user_right wanted) noexcept {
  return (held & wanted) == wanted;
}

[[nodiscard]] constexpr bool is_known(user_right tested) noexcept {
  return includes(user_right::all, tested);
}

struct granted_rights {
  /// For the namespaces that `named` leaves out.
  user_right elsewhere = user_right::none;
  /// By `stored_name`.
  std::map<std::string, user_right, std::less<>> named{};

  [[nodiscard]] user_right in(std::string_view namespace_name) const {
    const auto found = named.find(stored_name(namespace_name));
    return found == named.end() ? elsewhere : found->second;
  }

  [[nodiscard]] bool holds_somewhere(user_right wanted) const {
    return includes(elsewhere, wanted) || std::ranges::any_of(named, [wanted](const auto& each) {
             return includes(each.second, wanted);
           });
  }

  [[nodiscard]] bool holds_everywhere(user_right wanted) const {
    return includes(elsewhere, wanted) && std::ranges::all_of(named, [wanted](const auto& each) {
             return includes(each.second, wanted);
           });
  }

  /// Whether `other` has none of the rights `among` in a namespace where these lack it.
  [[nodiscard]] bool cover(const granted_rights& other, user_right among) const {
    const auto is_covered = [&](const auto& each) {
      return includes(in(each.first), other.in(each.first) & among);
    };
    return includes(elsewhere, other.elsewhere & among) && std::ranges::all_of(named, is_covered) &&
           std::ranges::all_of(other.named, is_covered);
  }

  static auto fields(auto& self) { return std::tie(self.elsewhere, self.named); }
};

} // namespace keyward
