// The journal's reader, on files whose blocks may have good checksums around anything.
#include "storage/journal/batch_file.hpp"
#include "storage/journal/journal_items.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/memory_device.hpp"

namespace keyward::fuzz {
namespace {

using batch_list = std::vector<std::string>;

/// The first few blocks of a segment are enough to meet every case, and keep an input short.
constexpr std::size_t blocks_in_play = 12;

class journal_script {
public:
  explicit journal_script(std::string_view input) : input_{input} {
    batch_file{std::make_unique<test::memory_device>(disk_), 0}.append({});
  }

  void run() {
    const std::uint64_t released = take() % 4;
    while (!input_.empty())
      change_a_block();
    batch_list found;
    auto file = unless_refused([&] { return open(released, found); });
    if (!file)
      return;
    require(file->last_batch() == released + found.size(), "the batches follow one another");
    for (const std::string& batch : found)
      read_items(batch);

    // Whatever else is in the file, what was replayed stays and what is appended is found.
    file->append(found.emplace_back(block_payload_bytes + 1, 'x'));
    batch_list again;
    static_cast<void>(open(released, again));
    require(again == found, "a journal that opens can be written to and opened again");
  }

private:
  std::uint8_t take() {
    const auto next = static_cast<std::uint8_t>(input_.empty() ? 0 : input_[0]);
    input_.remove_prefix(input_.empty() ? 0 : 1);
    return next;
  }

  void change_a_block() {
    const std::uint8_t choice = take();
    disk_block& block = disk_.synced[take() % blocks_in_play];
    if (choice % 4 == 0) {
      const std::uint8_t at = take();
      block.bytes[at] = static_cast<char>(take());
      return;
    }
    block_label label{take() % 8U, take() % 2U, take(), take() % 3U};
    const std::string_view payload = input_.substr(0, label.batch_bytes);
    input_.remove_prefix(payload.size());
    label.batch_bytes += choice % 4 == 1 ? static_cast<std::uint32_t>(block_payload_bytes) : 0;
    label.batch_bytes |= choice == 0xFF ? 0xFFFF'0000U : 0;
    fill_block(block, label, payload);
  }

  batch_file open(std::uint64_t released, batch_list& found) {
    return {std::make_unique<test::memory_device>(disk_), released,
            [&](std::string_view batch) { found.emplace_back(batch); }};
  }

  static void read_items(std::string_view batch) try {
    item_batch::unpack(batch, [&](const journal_item& each) {
      require(each.step.size() < batch.size(), "a step is inside its batch");
      static_cast<void>(from_bytes<store_step>(each.step));
    });
  } catch (const malformed&) {
    // A node would name the file and stop.
  }

  std::string_view input_;
  test::memory_disk disk_;
};

} // namespace

void journal(std::string_view input) {
  journal_script{input}.run();
}

} // namespace keyward::fuzz
