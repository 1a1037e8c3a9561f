// The dump file. docs/backup.md has the layout, which every later release must still read.
#pragma once

#include "node/program/backup/backup_entry.hpp"

#include <streambuf>

namespace keyward {

/// A dump's first line is this and the number of its format.
inline constexpr std::string_view dump_signature = "keyward dump, format ";

/// Holds one block at a time.
class dump_writer {
public:
  explicit dump_writer(byte_sink out);

  void add(const backup_entry& next);
  /// Without this, what was written reads as a dump that is cut short.
  void finish();

private:
  void flush();
  void write_piece(const backup_entry& next);
  void write_block(std::string_view content);

  struct encoded_entry {
    std::string key;
    std::string held;
    std::int64_t expires = 0;
  };

  byte_sink out_;
  std::string namespace_name_;
  std::vector<encoded_entry> waiting_;
  std::size_t waiting_bytes_ = 0;
  std::uint64_t checksum_ = 0;
  std::uint64_t blocks_ = 0;
  std::uint64_t entries_ = 0;
};

/// The input is something else, and not a dump that has come to harm.
class not_a_dump : public error {
public:
  explicit not_a_dump(const std::string& advice)
      : error{errc::invalid_input, "it is not a keyward dump" + advice} {}
};

/// Throws `errc::invalid_input` unless `in` is one whole dump, which may show only at its end,
/// after `visit` has had every entry.
void read_dump(std::streambuf& in, const entry_sink& visit);

} // namespace keyward
