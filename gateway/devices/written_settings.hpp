#pragma once

#include <map>

#include "gateway/bus/job.hpp"
#include "protocol/profile/profile.hpp"

namespace modmux {

// The last value that a device has acknowledged for each setting that cannot be read, whoever wrote it. A value is
// dropped as soon as the device may have another. A Device owns it.
class WrittenSettings {
 public:
  using ById = std::map<std::string, double, std::less<>>;

  // `outcome` is that of a request that was sent, and is no pure read.
  void note(const Profile& profile, const JobOutcome& outcome);
  void forget() { values_.clear(); }
  const ById& values() const { return values_; }

 private:
  ById values_;
};

}  // namespace modmux
