#pragma once

#include "gateway/devices/device_result.hpp"
#include "protocol/profile/profile.hpp"

namespace modmux {

// For a device whose SunSpec chain says where its values are: when to walk it, and the profile that the last walk gave.
class ChainSearch {
 public:
  // A new firmware or setting can move the models.
  static constexpr Duration interval = 10min;

  // `configured` may be null, or an ordinary profile, and then there is nothing to do.
  void configure(const std::shared_ptr<const Profile>& configured);
  Time next_due() const { return for_chain_ == nullptr || job != 0 ? never : due_; }
  Range next_read() const { return *walk_.next_read(); }
  // True if that has changed the profile.
  bool take(const DeviceResult& result, bool is_device_away);
  void note_outage();

  // Null until the first walk has ended.
  const std::shared_ptr<const Profile>& profile() const { return profile_; }
  bool has_found_none() const { return profile_ && chain_.empty(); }
  bool is_awaited() const { return for_chain_ != nullptr && !profile_; }

  JobId job = 0;  // of the read that is under way

 private:
  decltype(Profile::for_chain) for_chain_ = nullptr;
  sunspec::ChainWalk walk_;
  Time due_ = long_ago;
  bool was_silent_ = false;  // at the last try of this read
  sunspec::Chain chain_;
  std::shared_ptr<const Profile> profile_;
};

}  // namespace modmux
