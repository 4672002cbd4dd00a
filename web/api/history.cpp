#include "web/api/history.hpp"

#include <algorithm>
#include <cassert>
#include <limits>

namespace modmux::web {
namespace {

constexpr double gap = std::numeric_limits<double>::quiet_NaN();

// Appends a gap for each missed step and then the value, and drops what has become too old.
void append_step(Series& series, std::size_t missed, double value) {
  if (!series.empty()) series.insert(series.end(), missed, gap);
  series.push_back(value);
  while (series.size() > History::length) series.pop_front();
}

template <typename Map>
typename Map::mapped_type value_or_default(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found != map.end() ? found->second : typename Map::mapped_type{};
}

// How much a counter has grown. If it has fallen, a reload has replaced its bus and it has started again from 0.
template <typename T>
T counter_growth(T before, T now) {
  return now >= before ? now - before : now;
}

// The divisor is at least 1 s, or one exchange just after the start would show as full load.
double busy_ratio(Duration used, Duration elapsed) { return to_seconds(used) / std::max(to_seconds(elapsed), 1.0); }

}  // namespace

void History::record(const Status& status) {
  Totals totals{status.now};
  for (const BusStatus& bus : status.buses) {
    BusTotals& sums = totals.buses[bus.name] = {bus.busy};
    for (const Count& count : bus.failures) sums.failures += count.value;
    for (const HostLineTime& host : bus.hosts) totals.hosts[{bus.name, host.host}] = host.line_time;
  }
  for (const ClientStatus& client : status.clients) totals.clients[client.id] = client.line_time;

  // Rounds to whole steps, since the timer is never exact.
  const auto steps = (status.now - newest().value_or(status.now) + step / 2) / step;
  const auto missed = static_cast<std::size_t>(std::clamp<Duration::rep>(steps - 1, 0, length));
  record_buses(status, totals, missed);
  record_devices(status, missed);
  totals_.push_back(std::move(totals));
  // Records are dropped by age too, so that missed steps do not stretch the time over which the load is averaged.
  // Half a step allows for the timer. The newest record has an age of 0, so it always stays.
  while (status.now - totals_.front().at > step * Duration::rep{load_steps} - step / 2 || totals_.size() > load_steps) {
    totals_.pop_front();
  }
}

void History::record_buses(const Status& status, const Totals& totals, std::size_t missed) {
  // A load is a difference between two records, so the first record gives none.
  if (totals_.empty()) return;
  // The map is built anew, which drops the buses that have left the configuration.
  std::map<std::string, Bus> kept;
  for (const auto& [name, now] : totals.buses) {
    const BusTotals before = value_or_default(totals_.back().buses, name);
    Bus& bus = kept[name] = std::move(buses_[name]);
    // The ratio is capped, since an exchange that began in an earlier step may be counted wholly in this one.
    append_step(bus.load, missed,
                std::min(1.0, busy_ratio(counter_growth(before.busy, now.busy), status.now - totals_.back().at)));
    append_step(bus.failures, missed, static_cast<double>(counter_growth(before.failures, now.failures)));
  }
  buses_ = std::move(kept);
}

void History::record_devices(const Status& status, std::size_t missed) {
  // Each device with a profile moves into a new map, and the others are dropped with the old one.
  std::map<std::string, Device> kept;
  for (const DeviceStatus& device : status.devices) {
    if (!device.values) continue;
    const Values& values = *device.values;
    const Profile& profile = values.profile();
    auto old = devices_.extract(device.name);
    Device& past = old ? kept.insert(std::move(old)).position->second : kept[device.name];
    // The series are keyed by the index of a point, which means something else in another profile.
    if (!past.is_of(profile)) past = {};
    const auto changed = past.values ? values.changes_since(*past.values, profile.headline) : profile.headline;
    for (const std::size_t index : profile.headline) {
      // Codes, flags and text cannot be charted.
      if (!is_quantity(profile.points[index])) continue;
      Series& series = past.headline[index];
      const bool has_changed = std::ranges::count(changed, index) != 0;
      // An unchanged point repeats its last number, which saves decoding it.
      assert(has_changed || !series.empty());
      append_step(series, missed, has_changed ? good_number(values[index]).value_or(gap) : series.back());
    }
    past.values = values;
  }
  devices_ = std::move(kept);
}

std::optional<Time> History::newest() const {
  return totals_.empty() ? std::nullopt : std::optional(totals_.back().at);
}

const History::Bus& History::of(const BusStatus& bus) const {
  static const Bus empty;
  const auto found = buses_.find(bus.name);
  return found != buses_.end() ? found->second : empty;
}

const History::Device& History::of(const DeviceStatus& device) const {
  static const Device empty;
  const auto found = devices_.find(device.name);
  const bool fits = found != devices_.end() && device.values && found->second.is_of(device.values->profile());
  return fits ? found->second : empty;
}

Time History::load_start(const Status& status) const { return totals_.empty() ? status.started : totals_.front().at; }

double History::load(const Status& status, const BusStatus& bus) const {
  const Duration before = totals_.empty() ? Duration{} : value_or_default(totals_.front().buses, bus.name).busy;
  return std::min(1.0, busy_ratio(counter_growth(before, bus.busy), status.now - load_start(status)));
}

double History::load(const Status& status, const ClientStatus& client) const {
  const Duration before = totals_.empty() ? Duration{} : value_or_default(totals_.front().clients, client.id);
  return busy_ratio(counter_growth(before, client.line_time), status.now - load_start(status));
}

double History::load(const Status& status, const BusStatus& bus, const HostLineTime& host) const {
  const Duration before = totals_.empty() ? Duration{} : value_or_default(totals_.front().hosts, {bus.name, host.host});
  return std::min(1.0, busy_ratio(counter_growth(before, host.line_time), status.now - load_start(status)));
}

}  // namespace modmux::web
