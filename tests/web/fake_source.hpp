#pragma once

#include "tests/support/profiles.hpp"
#include "web/api/status_source.hpp"

namespace modmux::web {

inline constexpr std::string_view meter_profile = R"(
title = "Test meter"
headline = ["voltage", "mode", "serial"]
requires = { when = "layout == 0", otherwise = "Another layout." }

[[block]]
name = "Readings"
start = 0
count = 12

[[group]]
name = "All"
[group.points]
voltage = { at = 0, scale = 0.1, unit = "V", label = "Voltage" }
power = { at = 1, unit = "W", label = "Power", none = [0xFFFF] }
mode = { at = 2, enum = { 0 = "Idle", 3 = "Fault" }, alarm = [3], label = "Mode" }
errors = { at = 3, flags = { 0 = "Too hot", 2 = "Fan stuck" }, alarm = true, label = "Errors" }
relay = { at = 4, bit = 1, label = "Relay" }
layout = { at = 5, label = "Layout" }
serial = { at = 6, type = "string", length = 6, label = "Serial number" }
doubled = { value = "power * 2", unit = "W", label = "Doubled" }
reset = { at = 100, write_only = true, label = "Reset" }
)";

// A StatusSource that returns whatever a test has put in its members. It starts as a gateway with the bus "roof" and
// the device "meter", whose registers were read at time zero.
class FakeSource : public StatusSource {
 public:
  FakeSource() {
    state.buses.push_back({.name = "roof", .state = "up", .echo = "absent", .failures = {{"timeout", 0}}});
    state.devices.push_back({.name = "meter",
                             .bus = "roof",
                             .slave = 247,
                             .units = {3, 4},
                             .state = "online",
                             .values = Values(profile, image.samples()),
                             .blocks = {{0, "ok"}}});
  }

  Status status() override {
    if (silent) throw std::runtime_error("the gateway does not answer");
    return state;
  }

  Chronicle chronicle() override { return past; }

  std::optional<Registers> registers(const std::string& /*bus*/, std::uint8_t /*slave*/) override {
    return std::nullopt;
  }

  std::optional<VirtualUnitValues> virtual_unit(const std::string& /*name*/) override { return std::nullopt; }
  std::optional<Traffic> traffic_of_serial_master(std::uint64_t /*id*/) override { return std::nullopt; }
  std::optional<Traffic> traffic(const std::string& name) override {
    return name == bus().name ? std::optional(line) : std::nullopt;
  }

  BusStatus& bus() { return state.buses.front(); }
  DeviceStatus& device() { return state.devices.front(); }
  void set_stale(bool stale) {
    std::vector<Sample> samples = image.samples();
    samples[0].stale = stale;
    device().values = Values(profile, samples);
  }

  std::shared_ptr<const Profile> profile = profile_from(meter_profile);
  DeviceImage image{profile};  // The meter's registers.
  Status state;
  Chronicle past;
  Traffic line;         // The bus's traffic.
  bool silent = false;  // Makes status() throw, as when the event loop is stuck.
};

}  // namespace modmux::web
