#include "gateway/views/virtual_view.hpp"

#include <algorithm>

#include "protocol/profile/decimals.hpp"

namespace modmux {
namespace {

// The heartbeat starts again here, so that it fits every type and never looks like a marker.
constexpr int heartbeat_period = 0x8000;
// An answer that waits longer than this behind its connection's other requests is made afresh, since ages count in it.
constexpr Duration age_resolution = 1s;

VirtualReading lacking(const Device& device, Missing cause) {
  return {.missing = device.is_reachable() ? cause : Missing::offline};
}

// Returns 0 for unknown, 1 for online and 2 for offline.
int state_code_of(const Device& device) {
  if (!device.is_reachable()) return 2;
  return device.health().last_answer() ? 1 : 0;
}

}  // namespace

Answer VirtualView::read(Range range) {
  // Each Table has the value of the function code that reads it.
  const auto function_code = static_cast<std::uint8_t>(range.table);
  if (holds_bits(range.table)) return failed(function_code, Failure::outside_map, Exception::illegal_function);
  if (!unit_.range.contains({unit_.range.table, range.start, range.count}))
    return failed(function_code, Failure::outside_map);
  std::vector<std::uint16_t> words(range.count);
  for (const VirtualValue& value : unit_.values_in(range)) {
    const VirtualReading reading = reading_of(value);
    if (reading.missing && unit_.fails_if_missing) return failed(function_code, Failure::value_missing);
    const Range part = intersection(range, value.range());
    for (unsigned at = part.start; at < part.end(); ++at) words[at - range.start] = reading.words[at - value.address];
  }
  return {.pdu = read_reply(range.table, words), .good_until = now_ + age_resolution};
}

VirtualReading VirtualView::reading_of(const VirtualValue& value) {
  VirtualReading reading{value.number};
  if (value.kind == VirtualValue::heartbeat)
    reading.number = static_cast<double>(now_.time_since_epoch() / 1s % heartbeat_period);
  if (value.is_of_devices()) reading = sum_of(value);
  auto words = reading.missing ? std::nullopt : value.format.encode(reading.number);
  if (!words && !reading.missing) reading.missing = Missing::out_of_range;
  reading.words = words ? std::move(*words) : value.format.marker();
  return reading;
}

// A single device's value is a sum with one member.
VirtualReading VirtualView::sum_of(const VirtualValue& value) {
  VirtualReading sum{.missing = Missing::empty_place};
  for (const std::size_t index : value.devices) {
    VirtualReading member = reading_of_member(value, *devices_[index]);
    if (member.missing && value.needs_every_member) return member;
    if (sum.missing) {
      sum = std::move(member);
    } else if (!member.missing) {
      sum.number = rounded(sum.number + member.number, max_decimals);
    }
  }
  return sum;
}

VirtualReading VirtualView::reading_of_member(const VirtualValue& value, const Device& device) {
  switch (value.kind) {
    case VirtualValue::state: return {static_cast<double>(state_code_of(device))};
    case VirtualValue::online: return {state_code_of(device) == 1 ? 1.0 : 0.0};
    case VirtualValue::alarms: return alarm_count_of(device);
    case VirtualValue::age: {
      const auto answered = device.health().last_answer();
      return answered ? VirtualReading{static_cast<double>((now_ - *answered) / age_resolution)}
                      : lacking(device, Missing::unavailable);
    }
    default: return point_of(device, value.point->id);
  }
}

VirtualReading VirtualView::point_of(const Device& device, const std::string& id) {
  const CounterBook& book = device.poller().counters();
  const auto total = book.totals()->by_id.find(id);
  if (total != book.totals()->by_id.end() && !book.outdated_ids().contains(id)) return {total->second.value};
  // A SunSpec device has only the points of its own models. A lifetime counter is served once the book trusts it.
  const Profile& profile = *device.settings().profile;
  const auto index = profile.find_point(id);
  if (!index || profile.points[*index].counter == Counter::total || !device.is_reachable())
    return lacking(device, Missing::unavailable);
  const Decoded decoded = values_of(device)[*index];
  if (const auto number = good_number(decoded)) return {*number};
  return {.missing = decoded.quality == Quality::stale ? Missing::stale : Missing::unavailable};
}

// A count that left out an unread alarm could say that all is well, so it is missing until all are known.
VirtualReading VirtualView::alarm_count_of(const Device& device) {
  const Values& values = values_of(device);
  if (!device.poller().has_tried_all_blocks() || !values.knows_all_alarms())
    return lacking(device, Missing::unavailable);
  return {static_cast<double>(values.alarms().size())};
}

const Values& VirtualView::values_of(const Device& device) {
  const auto known = snapshots_.find(&device);
  return (known != snapshots_.end() ? known : snapshots_.emplace(&device, *device.values(now_)).first)->second;
}

}  // namespace modmux
