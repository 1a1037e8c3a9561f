#include "node/program/backup/piece_order.hpp"

#include <keyward/notation.hpp>

#include "messages/stored/collection_rows.hpp"
#include "messages/text/words.hpp"
#include "messages/wire/request.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

error missing_piece(const backup_entry& of, std::uint64_t number) {
  return {errc::invalid_input,
          fmt::format("piece {} of {} of the key {} is missing; a collection's pieces must follow "
                      "each other in order",
                      number, of.piece.value().of, quote(to_notation(of.key)))};
}

} // namespace

void piece_order::check(const backup_entry& next) {
  if (open_ && (next.piece != piece_number{open_->piece->number + 1, open_->piece->of} ||
                next.key != open_->key || next.namespace_name != open_->namespace_name ||
                type_named_by(next.held) != type_named_by(open_->held)))
    check_end();
  const std::optional<blob> packed = pack_value(next.held);
  if (!next.piece)
    return check_value_size(packed.value_or(blob{}).view());
  if (!open_ && next.piece->number != 1)
    throw missing_piece(next, 1);
  if (!packed || packed->empty() || next.piece->number > next.piece->of)
    throw error{errc::invalid_input, "a piece must have a number up to their count, and a "
                                     "collection's tagged value with at least one element"};
  open_.reset();
  if (!next.ends_entry())
    open_ = {next.namespace_name, next.key, make_tagged(next.held.tag(), {}), {}, next.piece};
}

void piece_order::check_end() const {
  if (open_)
    throw missing_piece(*open_, open_->piece->number + 1);
}

} // namespace keyward
