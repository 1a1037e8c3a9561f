#pragma once

#include "node/remote/cluster_access.hpp"

namespace keyward {

/// What the command line says about the nodes to use.
struct node_arguments {
  std::string addresses = "127.0.0.1:7379";
  /// If empty, the password is that in a URL among the addresses, or in `KEYWARD_PASSWORD`, if any.
  std::string password_file;
  bool tls = false;
  std::string tls_ca;
  /// If empty, the user is that in a URL, or in `KEYWARD_USER`, or else the default one.
  std::string user;

  [[nodiscard]] cluster_access access() const;
  [[nodiscard]] std::shared_ptr<coordinator> connect() const;
};

} // namespace keyward
