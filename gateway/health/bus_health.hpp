#pragma once

#include "gateway/health/device_health.hpp"

namespace modmux {

// The health of every address that one bus has dealt with, and what they share: the ledgers and the trial budget. The
// Bus owns it, and calls reconfigure() whenever its settings have changed.
class BusHealth {
 public:
  // `bus` must outlive it.
  explicit BusHealth(const BusSettings& bus) : bus_(bus) { reconfigure(); }

  // The entry is made on first use and never removed, so the reference stays valid.
  DeviceHealth& operator[](std::uint8_t address);
  std::map<std::uint8_t, DeviceHealth>& devices() { return devices_; }
  void reconfigure();
  // Takes over the ledgers of `other`, which may have been the same line under another name.
  void inherit_from(BusHealth& other, Time now);

  // Decides whether to send the request, probe first or wait, so that no late reply is taken for its own (rule 2). That
  // includes the replies of other devices that may answer from the same address.
  Step next_step(std::uint8_t slave, const Candidate& request, Time now);
  // Whether some slave answered the last request that it was sent.
  bool any_device_answered_last_request() const;

  Ledgers ledgers;
  TrialBudget budget;

 private:
  std::optional<Step> settle_rival(std::uint8_t slave, ByteView request, Time now);

  const BusSettings& bus_;
  std::map<std::uint8_t, DeviceHealth> devices_;
};

}  // namespace modmux
