#include "gateway/devices/bus_devices.hpp"

#include <algorithm>
#include <utility>

#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {

// Configured devices are created at once, here and at a reload, so that they are polled before any client asks.
BusDevices::BusDevices(BusSettings settings) : bus_(std::move(settings)) {
  for (const DeviceSettings& each : bus_.settings().devices) device(each.address);
}

void BusDevices::reconfigure(BusSettings settings) {
  bus_.reconfigure(std::move(settings));
  for (auto& [address, each] : devices_) each.reconfigure();
  for (const DeviceSettings& each : bus_.settings().devices) device(each.address);
}

Device& BusDevices::device(std::uint8_t address) {
  return devices_.try_emplace(address, bus_, address, replans_).first->second;
}

void BusDevices::broadcast(const Requester& requester, Bytes request, Time now) {
  bus_.submit({requester, JobClass::write, broadcast_address, std::move(request), /*broadcast=*/true}, now);
}

BusDevices::Round BusDevices::advance(Time now) {
  Round round;
  // Starting a job may end it at once, as when it is refused, so this repeats until nothing is left to do.
  for (;;) {
    collect(now, round.results);
    if (!bus_.is_busy()) plan(now);
    if (Job* job = bus_.next_job(now)) {
      start(*job, now);
    } else if (!bus_.has_events()) {
      break;
    }
  }
  round.actions = bus_.take_actions();
  // A busy bus plans nothing, and is advanced anyway when its exchange ends.
  if (!bus_.is_busy()) round.actions.wake = std::min(round.actions.wake, plan_at_);
  return round;
}

void BusDevices::collect(Time now, std::vector<DeviceResult>& results) {
  for (BusEvent& event : bus_.collect(now)) {
    if (event.kind == BusEvent::changed) {
      for_devices(event.slave, [&](Device& each) {
        // Another master has written. Only a bus that listens can tell which range.
        event.written ? each.note_overheard_write(*event.written, now) : each.note_broadcast_or_foreign_write(now);
      });
    } else if (event.kind == BusEvent::returned) {
      for_devices(event.slave, [&](Device& each) { each.note_outage(now); });
    } else if (event.kind == BusEvent::overheard) {
      device(*event.slave).overheard(std::move(event.outcome), results);
    } else if (event.slave) {
      device(*event.slave).finished(std::move(event.outcome), results);
    } else {
      // A broadcast has ended, which belongs to no device.
      results.push_back({std::move(event.outcome)});
    }
  }
}

void BusDevices::start(Job& job, Time now) {
  if (!job.broadcast && !device(job.slave).plan(job, now)) return bus_.backlog().cancel(job.id);
  // This is null if the job sent only a probe, must wait or was refused.
  const Job* sent = bus_.start(job.id, now);
  if (sent == nullptr) return;
  if (!sent->broadcast) device(sent->slave).sent(*sent, now);
  // The other slaves take a write to a device at address 0 for a broadcast.
  const bool reaches_all = sent->slave == broadcast_address && bus_.settings().link.reaches_all_at_address_zero();
  if (!sent->broadcast && (!reaches_all || is_pure_read(sent->request))) return;
  for (auto& [address, each] : devices_) {
    if (sent->broadcast || address != sent->slave)
      each.note_broadcast_or_foreign_write(now, written_range(sent->request));
  }
}

// Applies `action` to the device at `address`, or to every device if no address is given.
void BusDevices::for_devices(std::optional<std::uint8_t> address, const std::function<void(Device&)>& action) {
  for (auto& [device_address, each] : devices_) {
    if (device_address == address.value_or(device_address)) action(each);
  }
}

// Queues the polls and the refresh that are due.
void BusDevices::plan(Time now) {
  if (now < plan_at_ && replans_.empty()) return;
  const Time next_poll = queue_polls(now);
  plan_at_ = std::min(next_poll, queue_refresh(now));
}

// Brings the schedule up to date for the devices in `replans_`.
void BusDevices::take_replans() {
  for (const std::uint8_t address : std::exchange(replans_, {})) {
    refresh_candidates_.insert(address);
    polls_by_time_.erase({poll_at_[address], address});
    poll_at_[address] = device(address).next_poll();
    polls_by_time_.emplace(poll_at_[address], address);
  }
}

// Queues the polls that are due, and returns when the next one is.
Time BusDevices::queue_polls(Time now) {
  for (take_replans(); !polls_by_time_.empty(); take_replans()) {
    const auto [due, address] = *polls_by_time_.begin();
    if (due > now) return due;
    // The stored time may be out of date, so the device is asked again.
    if (device(address).next_poll() <= now) device(address).poll(now);
    replans_.insert(address);
  }
  return never;
}

// Queues a refresh at the last moment that still lets all of the bus's refreshes, in order of expiry, finish before
// their data expires. Returns that moment if it is yet to come, and otherwise `never`.
Time BusDevices::queue_refresh(Time now) {
  if (last_refreshed_ != nullptr && last_refreshed_->is_refreshing()) return never;
  std::vector<std::pair<Refresh, Device*>> wanted;
  // This collects the wanted refreshes, and drops the devices that want none until they ask for a replan.
  std::erase_if(refresh_candidates_, [&](std::uint8_t address) {
    const std::vector<Refresh> refreshes = device(address).refreshes(now);
    for (const Refresh& refresh : refreshes) wanted.emplace_back(refresh, &device(address));
    return refreshes.empty();
  });
  std::ranges::sort(wanted, {}, [](const auto& each) { return each.first.expires(); });
  Time latest_start = never;
  Time soonest = never;
  const std::pair<Refresh, Device*>* chosen = nullptr;
  // Another exchange may be on the line first, so the longest recent one is allowed for.
  Duration line_time = bus_.recent_blocking(now);
  for (const auto& each : wanted) {
    const Refresh& refresh = each.first;
    // The margin allows for jitter: 10 ms plus 4% of the exchange, and at least 2% of the data's lifetime.
    const Duration margin = std::max(10ms + refresh.cost / 25, refresh.max_age / 50);
    line_time += refresh.cost;
    latest_start = std::min(latest_start, refresh.expires() - line_time - margin);
    // The refresh that may start first is chosen, and among equals the one that expires first.
    const Time start = std::max(refresh.earliest(), now);
    if (start < soonest) {
      soonest = start;
      chosen = &each;
    }
  }
  if (chosen == nullptr) return never;
  if (const Time start = std::max(soonest, latest_start); start > now) return start;
  last_refreshed_ = chosen->second;
  last_refreshed_->refresh(chosen->first, now);
  return never;
}

}  // namespace modmux
