#pragma once

#include "gateway/devices/device_result.hpp"
#include "protocol/profile/profile.hpp"

namespace modmux {

// Finds the register layout of a native SunSpec device. It decides when to walk the device's chain of models, and
// builds a profile from the chain that it finds. It sends nothing itself: once next_due() has come, its PollRunner
// submits next_read(), stores the id in `job`, and passes the result to take().
class ChainSearch {
 public:
  // The chain is walked again this often, since new firmware or a changed setting can move the models.
  static constexpr Duration interval = 10min;

  // If `configured` is null or a profile with fixed addresses, no walk is ever due.
  void configure(const std::shared_ptr<const Profile>& configured);
  Time next_due() const { return profile_for_chain_ == nullptr || job != 0 ? never : due_; }
  Range next_read() const;
  // Takes the result of next_read(). Returns true if it ended a walk that changed profile().
  bool take(const DeviceResult& result, bool is_device_unreachable);
  // The device may have been replaced, so a new walk starts at once.
  void note_outage();

  // Null until the first walk has ended.
  const std::shared_ptr<const Profile>& profile() const { return profile_; }
  // Whether the device turned out to have no SunSpec models.
  bool has_found_no_models() const { return profile_ && chain_.empty(); }
  // Whether polling has to wait for the first walk to end.
  bool is_first_walk_pending() const { return profile_for_chain_ != nullptr && !profile_; }

  JobId job = 0;  // The job of the read that is under way, or 0.

 private:
  decltype(Profile::for_chain) profile_for_chain_ = nullptr;  // Builds the profile for a chain.
  sunspec::ChainWalk walk_;
  Time due_ = long_ago;
  bool was_silent_ = false;  // The last attempt at the current read got no reply.
  sunspec::Chain chain_;
  std::shared_ptr<const Profile> profile_;
};

}  // namespace modmux
