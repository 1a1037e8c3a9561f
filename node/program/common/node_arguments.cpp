#include "node/program/common/node_arguments.hpp"

#include "node/program/common/input_file.hpp"
#include "node/program/common/node_url.hpp"

#include <cstdlib>

namespace keyward {
namespace {

std::string password_of(const node_arguments& given, const node_list& nodes) {
  if (!given.password_file.empty())
    return read_secret(given.password_file);
  const char* variable = ::secure_getenv("KEYWARD_PASSWORD");
  return nodes.password.value_or(variable == nullptr ? "" : variable);
}

std::string user_of(const node_arguments& given, const node_list& nodes) {
  if (!given.user.empty())
    return given.user;
  const char* variable = ::secure_getenv("KEYWARD_USER");
  return nodes.user.empty() && variable != nullptr ? variable : nodes.user;
}

connect_options options_of(const node_arguments& given, const node_list& nodes) {
  return {password_of(given, nodes), given.tls || nodes.tls, given.tls_ca, user_of(given, nodes)};
}

} // namespace

cluster_access node_arguments::access() const {
  const node_list nodes = parse_node_list(addresses);
  return {nodes.addresses, options_of(*this, nodes)};
}

std::shared_ptr<coordinator> node_arguments::connect() const {
  const node_list nodes = parse_node_list(addresses);
  return keyward::connect(nodes.addresses, options_of(*this, nodes));
}

} // namespace keyward
