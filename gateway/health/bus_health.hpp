#pragma once

#include "gateway/health/device_health.hpp"

namespace modmux {

// The health of every address that one bus has had to do with, and what they share: the ledgers and the trial budget.
class BusHealth {
 public:
  // `bus` must outlive it.
  explicit BusHealth(const BusSettings& bus) : bus_(bus) { reconfigure(); }

  // Made on first use, and then kept.
  DeviceHealth& operator[](std::uint8_t address);
  std::map<std::uint8_t, DeviceHealth>& devices() { return devices_; }
  void reconfigure();
  // `other` may have been the same line under another name, so its devices may still owe their replies here.
  void inherit_from(BusHealth& other, Time now);

  // Rule 2 for a request to `slave`, with regard to the devices that may answer from the same address too.
  Step next_step(std::uint8_t slave, const Candidate& request, Time now);
  // Whether some slave answered the last request that it was sent.
  bool anyone_seems_well() const;

  Ledgers ledgers;
  TrialBudget budget;

 private:
  std::optional<Step> settle_rival(std::uint8_t slave, ByteView request, Time now);

  const BusSettings& bus_;
  std::map<std::uint8_t, DeviceHealth> devices_;
};

}  // namespace modmux
