#pragma once

#include <deque>
#include <map>

#include "gateway/base/status.hpp"

namespace modmux::web {

// One number for each History::step, oldest first. NaN marks a step that has no number.
using Series = std::deque<double>;

// The last half hour of bus load, failures and headline values, for the page's charts and for the current load figures.
// Headline values are the few main ones that a device's profile chooses.
// Buses and devices that have left the configuration are forgotten.
// The web server owns it and uses it only on its own thread. It calls record() once every `step`; a step that it misses
// becomes a gap.
class History {
 public:
  static constexpr Duration step = 5s;
  static constexpr std::size_t length = 360;    // The most steps that a series holds.
  static constexpr std::size_t load_steps = 6;  // The current load is averaged over this many steps.

  struct Bus {
    Series load;      // The fraction of each step for which the line was busy.
    Series failures;  // The requests that failed in each step.
  };
  struct Device {
    std::optional<Values> values;            // The values last recorded.
    std::map<std::size_t, Series> headline;  // The numeric headline points, by their index in the profile.

    // Whether the series were recorded with a profile of the same contents. A reload makes a new Profile object.
    bool is_of(const Profile& profile) const { return values && values->profile().fingerprint == profile.fingerprint; }
  };

  void record(const Status& status);

  // When the last status was recorded, if any has been.
  std::optional<Time> newest() const;
  // Both return empty series if nothing has been recorded, or if the device's profile has changed since.
  const Bus& of(const BusStatus& bus) const;
  const Device& of(const DeviceStatus& device) const;
  // The fraction of the last `load_steps` for which the line was busy, from 0 to 1.
  double load(const Status& status, const BusStatus& bus) const;
  // The fraction of that time for which the client's requests used a line. It can exceed 1 with several buses.
  double load(const Status& status, const ClientStatus& client) const;
  // The fraction of that time for which the clients at one host used this bus.
  double load(const Status& status, const BusStatus& bus, const HostLineTime& host) const;

 private:
  struct BusTotals {
    Duration busy{};
    std::uint64_t failures = 0;
  };
  // The running counters at one record(). Loads and failures are differences between two of these.
  struct Totals {
    Time at;
    std::map<std::string, BusTotals> buses;
    std::map<std::uint64_t, Duration> clients;                      // The line time used, by client id.
    std::map<std::pair<std::string, std::string>, Duration> hosts;  // The same, by bus and host.
  };

  // `missed` is the number of steps that were skipped since the last record.
  void record_buses(const Status& status, const Totals& totals, std::size_t missed);
  void record_devices(const Status& status, std::size_t missed);
  // The start of the time over which the current load is averaged.
  Time load_start(const Status& status) const;

  std::deque<Totals> totals_;  // The last `load_steps` records, oldest first.
  std::map<std::string, Bus> buses_;
  std::map<std::string, Device> devices_;
};

}  // namespace modmux::web
