#pragma once

#include "messages/stored/change.hpp"

#include <map>
#include <stdexcept>

namespace keyward::test {

/// A promise that the simulated cluster broke.
class violation : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

/// Everything that any node has ever committed: the truth that reads and copies are held to.
class ledger {
public:
  /// Throws if another node committed something else there, or if a write displaces a later one.
  void record(partition_id partition, log_index index, const change& committed);

  /// What the key has been, in order, starting with absent.
  [[nodiscard]] const std::vector<entry>& history(const std::string& stored_key);

  [[nodiscard]] const std::map<std::string, std::vector<entry>>& keys() const { return keys_; }

  /// For a test with very many writes to one key.
  void forget_values() { keys_.clear(); }

private:
  std::map<partition_id, std::vector<change>> logs_;
  std::map<std::string, std::vector<entry>> keys_;
};

} // namespace keyward::test
