#pragma once

#include "node/client_port/running_commands.hpp"

namespace keyward {

/// Answers a connection's reads from the store where it may, and has the rest ask for what their
/// `read_mode` needs.
///
/// All the commands that have been received began before now. So one probe confirms the store for a
/// whole pipeline, and the connection pauses for at most one on each.
class session_reads {
public:
  [[nodiscard]] const freshness::moment& command_came_by() const noexcept { return came_by_; }

  void note_received(std::size_t bytes) noexcept { received_ += bytes; }

  /// A command has been read, and `unread` bytes follow it.
  void note_command(std::size_t unread, const command_target& target);

  /// Whether `plan` must wait for a probe, which this sends.
  [[nodiscard]] bool must_wait(const command_plan& plan, const running_commands& running,
                               const command_target& target, const call_outlet& to);

  /// Returns whether `plan` now has its answer. If `is_stopping`, it could get no other.
  bool answer(command_plan& plan, const running_commands& running, const command_target& target,
              bool is_stopping) const;

private:
  using clock = running_commands::clock;

  void direct_to_engine(command_plan& plan, const command_target& target) const;

  std::uint64_t received_ = 0;
  /// The commands in this many bytes came before `came_by_`.
  std::uint64_t covered_ = 0;
  freshness::moment came_by_{};
  bool is_in_pipeline_ = false;

  /// Of the probe for those commands, if there has been one.
  std::optional<clock::time_point> probed_at_;
  std::optional<clock::duration> probe_took_;
  std::atomic<std::size_t> answers_missing_ = 0;
};

} // namespace keyward
