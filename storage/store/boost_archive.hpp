// Boost binary archives, for the journal's batches and the identity file.
//
// Such an archive is stable across Boost versions only without its header and with nothing but
// fixed-width numbers and strings in it. It also trusts the lengths that it reads, so it is opened
// only on bytes whose checksum has matched.
#pragma once

#include <boost/archive/binary_iarchive.hpp>
#include <boost/archive/binary_oarchive.hpp>
#include <boost/serialization/string.hpp>

#include <bit>
#include <sstream>

namespace keyward {

static_assert(std::endian::native == std::endian::little && sizeof(std::size_t) == 8,
              "Boost archives use the machine's own integers, and the disk format fixes these");

inline constexpr unsigned archive_flags = boost::archive::no_header | boost::archive::no_codecvt;

template <class Write>
[[nodiscard]] std::string write_archive(Write write, std::size_t expected_bytes = 0) {
  std::string room;
  room.reserve(expected_bytes);
  std::stringbuf buffer{std::move(room)};
  {
    boost::archive::binary_oarchive archive{buffer, archive_flags};
    write(archive);
  }
  return std::move(buffer).str();
}

template <class Read>
void read_archive(std::string_view content, Read read) {
  std::stringbuf buffer{std::string{content}};
  boost::archive::binary_iarchive archive{buffer, archive_flags};
  read(archive);
}

} // namespace keyward
