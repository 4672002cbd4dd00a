#pragma once

#include <deque>
#include <map>

#include "gateway/base/status.hpp"

namespace modmux::web {

// One number for each step, oldest first. NaN stands where there was none.
using Series = std::deque<double>;

// The recent past, from a status recorded once a step. What has left the configuration is forgotten.
class History {
 public:
  static constexpr Duration step = 5s;
  static constexpr std::size_t length = 360;
  static constexpr std::size_t load_steps = 6;  // over which a current load is averaged

  struct Bus {
    Series load;
    Series failures;
  };
  struct Device {
    std::optional<Values> values;            // the newest
    std::map<std::size_t, Series> headline;  // by point; only those that are quantities

    bool is_of(const Profile& profile) const { return values && values->profile().fingerprint == profile.fingerprint; }
  };

  void record(const Status& status);

  std::optional<Time> newest() const;
  const Bus& of(const BusStatus& bus) const;
  const Device& of(const DeviceStatus& device) const;
  // The part of the last steps for which the line was busy, from 0 to 1.
  double load(const Status& status, const BusStatus& bus) const;
  // The same for one client. Using several buses, it can exceed 1.
  double load(const Status& status, const ClientStatus& client) const;

 private:
  struct BusTotals {
    Duration busy{};
    std::uint64_t failures = 0;
  };
  struct Totals {
    Time at;
    std::map<std::string, BusTotals> buses;
    std::map<std::uint64_t, Duration> clients;
  };

  void record_buses(const Status& status, const Totals& totals, std::size_t missed);
  void record_devices(const Status& status, std::size_t missed);
  Time load_start(const Status& status) const;

  std::deque<Totals> totals_;  // of the last `load_steps`
  std::map<std::string, Bus> buses_;
  std::map<std::string, Device> devices_;
};

}  // namespace modmux::web
