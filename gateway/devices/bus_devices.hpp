#pragma once

#include "gateway/devices/device.hpp"

namespace modmux {

// The devices of one bus. It gives each its jobs' turns and outcomes, and queues their refreshes and polls when due.
class BusDevices {
 public:
  struct Round {
    BusActions actions;
    std::vector<DeviceResult> results;
  };

  explicit BusDevices(BusSettings settings);
  BusDevices(const BusDevices&) = delete;
  BusDevices& operator=(const BusDevices&) = delete;

  void reconfigure(BusSettings settings);
  Bus& bus() { return bus_; }
  // Made on first use, and then kept.
  Device& device(std::uint8_t address);

  // `request` must have an acknowledgement_of().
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
  // Planning looks only at devices whose plans may have changed, so that it costs the same on a bus of 247.
  std::set<std::uint8_t> replans_;
  std::set<std::uint8_t> maybe_in_demand_;
  std::map<std::uint8_t, Device> devices_;
  std::map<std::uint8_t, Time> poll_at_;
  std::set<std::pair<Time, std::uint8_t>> polls_;
  Time plan_at_ = long_ago;
  Device* last_refreshed_ = nullptr;
};

}  // namespace modmux
