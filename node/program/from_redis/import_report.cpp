#include "node/program/from_redis/import_report.hpp"

#include <keyward/limits.hpp>
#include <keyward/notation.hpp>

#include <fmt/format.h>

namespace keyward {
namespace {

std::string counted_keys(std::uint64_t count) {
  return fmt::format("{} {}", count, count == 1 ? "key" : "keys");
}

std::string_view heading_for(obstacle kind) {
  switch (kind) {
    case obstacle::changed: return "that kept changing";
    case obstacle::other_type: return "of a type that keyward lacks";
    case obstacle::too_large: return "too large";
    case obstacle::refused: return "that Redis refused to show";
    case obstacle::moved: return "moved to another node";
    case obstacle::gone: break;
  }
  return "gone";
}

} // namespace

void import_report::note_sent(database_number database, std::string_view key, bool is_inexact) {
  if (is_inexact && ++inexact_ <= max_inexact_named) {
    progress_.clear();
    std::cerr << fmt::format("warning: {} in database {} kept changing, and is copied as a scan "
                             "found it\n",
                             quote(key), database);
  }
  progress_.advance();
}

void import_report::note_trouble(database_number database, std::string_view key,
                                 const key_trouble& trouble) {
  if (trouble.kind == obstacle::gone) {
    ++gone_;
  } else {
    ++left_out_[trouble.kind];
    progress_.clear();
    std::cout << fmt::format("{}\t{}\t{}", database,
                             key.size() > max_key_bytes ? quote(key)
                                                        : to_notation(std::string{key}),
                             trouble.detail)
              << std::endl;
  }
  progress_.advance();
}

std::uint64_t import_report::keys_left_out() const {
  std::uint64_t total = 0;
  for (const auto& [kind, count] : left_out_)
    total += count;
  return total;
}

void import_report::summarise(const cluster_loader::tally& loaded, std::string_view source) {
  progress_.clear();
  std::cerr << fmt::format("keyward: imported {} from {}", counted_keys(loaded.written), source);
  if (const std::uint64_t gone = gone_ + loaded.expired; gone > 0)
    std::cerr << fmt::format("; skipped {} that had expired or been deleted", gone);
  if (inexact_ > 0)
    std::cerr << fmt::format("; {} changed while being read", inexact_);
  std::cerr << '\n';
  if (left_out_.empty())
    return;
  std::vector<std::string> parts;
  parts.reserve(left_out_.size());
  for (const auto& [kind, count] : left_out_)
    parts.push_back(fmt::format("{} {}", count, heading_for(kind)));
  std::cerr << fmt::format("keyward: could not take {}: {}\n", counted_keys(keys_left_out()),
                           fmt::join(parts, ", "));
}

} // namespace keyward
