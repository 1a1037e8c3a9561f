#include "storage/journal/journal_items.hpp"

#include "storage/store/boost_archive.hpp"

namespace keyward {

std::string item_batch::pack() const {
  return write_archive(
      [this](auto& archive) {
        archive << count_;
        archive.save_binary(items_.view().data(), bytes());
      },
      sizeof count_ + bytes());
}

void item_batch::unpack(std::string_view packed, const item_visitor& visit) {
  reader in{packed};
  std::uint64_t count = 0;
  read_archive(in.raw(sizeof count), [&](auto& archive) { archive >> count; });
  for (; count > 0; --count)
    visit({in.read<partition_id>(), in.read<std::uint64_t>(), in.with_length()});
  in.expect_end();
}

} // namespace keyward
