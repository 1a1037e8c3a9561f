#include "node/program/common/node_arguments.hpp"

#include "node/program/common/input_file.hpp"

#include <cstdlib>

namespace keyward {
namespace {

connect_options options_of(const node_arguments& given) {
  const char* variable = ::secure_getenv("KEYWARD_PASSWORD");
  return {!given.password_file.empty() ? read_secret(given.password_file)
          : variable == nullptr        ? ""
                                       : variable,
          given.tls, given.tls_ca};
}

} // namespace

cluster_access node_arguments::access() const {
  return {parse_destinations(addresses), options_of(*this)};
}

std::shared_ptr<coordinator> node_arguments::connect() const {
  return keyward::connect(parse_destinations(addresses), options_of(*this));
}

} // namespace keyward
