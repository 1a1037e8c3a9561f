#include "node/program/cli/hash_command.hpp"

#include <keyward/node.hpp>

#include "node/access/password_hash.hpp"
#include "node/program/common/input_file.hpp"

#include <openssl/evp.h>
#include <unistd.h>

#include <iostream>

namespace keyward {
namespace {

/// OpenSSL hides what is typed, and puts the terminal back even after Ctrl-C.
std::string ask_for_password() {
  std::array<char, max_secret_bytes + 2> typed{};
  if (EVP_read_pw_string(typed.data(), static_cast<int>(typed.size()) - 1, "Password: ", 1) != 0)
    throw error{errc::invalid_input, "the same password was not typed twice"};
  return typed.data();
}

} // namespace

exit_status run_hash(const std::string& file) {
  const bool is_typed = file == "-" && ::isatty(STDIN_FILENO) == 1;
  std::cout << hash_password(is_typed ? ask_for_password() : read_secret(file)) << '\n';
  return exit_status::done;
}

} // namespace keyward
