#pragma once

#include "node/program/backup/cluster_transfer.hpp"
#include "node/program/backup/progress_line.hpp"
#include "node/program/from_redis/key_trouble.hpp"
#include "node/program/from_redis/redis_url.hpp"

namespace keyward {

/// What became of each key. One that is left out is printed at once, and only counts are kept.
class import_report {
public:
  explicit import_report(std::uint64_t expected_keys) : progress_{"importing", expected_keys} {}

  void note_sent(database_number database, std::string_view key, bool is_inexact);
  void note_trouble(database_number database, std::string_view key, const key_trouble& trouble);

  [[nodiscard]] std::uint64_t keys_noted() const noexcept { return progress_.count(); }
  [[nodiscard]] std::uint64_t keys_left_out() const;

  /// To standard error.
  void summarise(const cluster_loader::tally& loaded, std::string_view source);

private:
  /// Past these, such keys are only counted.
  static constexpr std::uint64_t max_inexact_named = 10;

  progress_line progress_;
  std::map<obstacle, std::uint64_t> left_out_;
  std::uint64_t gone_ = 0;
  std::uint64_t inexact_ = 0;
};

} // namespace keyward
