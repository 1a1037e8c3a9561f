#include "messages/stored/change.hpp"

namespace keyward {
namespace {

row_writer write_rows(const std::vector<row>& rows) {
  row_writer written;
  for (const auto& [key, held] : rows)
    written.add(key, held ? &*held : nullptr);
  return written;
}

} // namespace

change::change(epoch_number epoch, const std::vector<row>& rows, std::optional<voter_set> voters)
    : change{epoch, write_rows(rows)} {
  if (voters)
    voters_ = std::make_shared<const voter_set>(std::move(*voters));
}

std::vector<row> change::decode_rows() const {
  std::vector<row> rows;
  for (reader in{rows_.view()}; !in.at_end();)
    in(rows.emplace_back());
  return rows;
}

void change::write_to(writer& out) const {
  out(epoch_, row_count_);
  out.raw(rows_.view());
  out(voters_ != nullptr);
  if (voters_)
    out(voters_);
}

change change::read_from(reader& in) {
  change found;
  in(found.epoch_);
  found.row_count_ = in.count();
  std::string_view rows = in.rest();
  // So that nobody who visits them later has a failure to deal with.
  for (std::size_t left = found.row_count_; left > 0; --left)
    static_cast<void>(row_view::take(in));
  rows.remove_suffix(in.bytes_left());
  found.rows_ = blob{rows};
  if (in.read<bool>())
    in(found.voters_);
  return found;
}

} // namespace keyward
