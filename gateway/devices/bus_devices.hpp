#pragma once

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "gateway/devices/device.hpp"

namespace modmux {

// One Bus together with the Devices on it. It passes the bus's events to the devices that they concern, and queues the
// devices' polls and cache refreshes when they are due.
//
// It is used on one thread. The bus's driver calls advance() when the bus has heard something, when the bus asks to be
// woken, and at the `wake` time that the last call returned.
class BusDevices {
 public:
  // What one call of advance() yields: what the driver must do, and the results of the requests that have ended.
  struct Round {
    BusActions actions;
    std::vector<DeviceResult> results;
  };

  explicit BusDevices(BusSettings settings);
  BusDevices(const BusDevices&) = delete;
  BusDevices& operator=(const BusDevices&) = delete;

  void reconfigure(BusSettings settings);
  Bus& bus() { return bus_; }
  // Creates the device on first use. The reference stays valid as long as this object.
  Device& device(std::uint8_t address);

  // `request` must be a write for which acknowledgement_of() can make the answer, since no device replies to it.
  void broadcast(const Requester& requester, Bytes request, Time now);
  // Takes in what has happened on the bus, and starts the next exchange if it is time.
  Round advance(Time now);

 private:
  void collect(Time now, std::vector<DeviceResult>& results);
  void start(Job& job, Time now);
  void for_devices(std::optional<std::uint8_t> address, const std::function<void(Device&)>& action);
  void plan(Time now);
  void take_replans();
  Time queue_polls(Time now);
  Time queue_refresh(Time now);

  Bus bus_;
  // The addresses of devices whose polls or refreshes may have changed. Planning looks only at these, so that its cost
  // does not grow with the number of devices.
  std::set<std::uint8_t> replans_;
  std::set<std::uint8_t> refresh_candidates_;  // The addresses of devices that may need a refresh.
  std::map<std::uint8_t, Device> devices_;
  std::map<std::uint8_t, Time> poll_at_;                   // When each device is next to be polled.
  std::set<std::pair<Time, std::uint8_t>> polls_by_time_;  // The same entries, soonest first.
  Time plan_at_ = long_ago;                                // When the next poll or refresh is due.
  Device* last_refreshed_ = nullptr;                       // A bus has only one refresh under way at a time.
};

}  // namespace modmux
