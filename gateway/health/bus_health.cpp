#include "gateway/health/bus_health.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {

DeviceHealth& BusHealth::operator[](std::uint8_t address) {
  return devices_.try_emplace(address, bus_, address, budget, ledgers).first->second;
}

void BusHealth::reconfigure() {
  budget.set_longest_timeout(bus_.longest_timeout());
  for (auto& [address, device] : devices_) device.reconfigure();
}

void BusHealth::inherit_from(BusHealth& other, Time now) {
  for (const auto& [address, device] : other.devices_) {
    if (other.ledgers[address].empty()) continue;
    ledgers[address].merge(other.ledgers[address]);
    // This gives the merged requests the shapes that this bus's quirks call for.
    (*this)[address].reconfigure();
    // Any of those requests may have been a write.
    (*this)[address].late_replies.note_change(now, /*was_answered=*/false);
  }
}

Step BusHealth::next_step(std::uint8_t slave, const Candidate& request, Time now) {
  DeviceHealth& device = (*this)[slave];
  if (const auto step = settle_rival(slave, request.pdu, now)) {
    const Probe* probe = std::get_if<Probe>(&*step);
    // This is when the doubt should be over. A probe is allowed two timeouts, to be on the safe side.
    const Time over =
        probe != nullptr ? now + 2 * (*this)[probe->slave].settings().timeout : std::get<Wait>(*step).until;
    // A write is sent all the same if it cannot wait that long. A reply that may be the rival's is then discarded.
    if (is_pure_read(request.pdu) || over < request.deadline) return *step;
  }
  return device.late_replies.next_step(request, device.is_offline(), now);
}

// With `any-reply-address`, the reply that another device owes could be taken for this request's. Returns the probe or
// the wait that would rule that out, or nothing if there is no such device.
std::optional<Step> BusHealth::settle_rival(std::uint8_t slave, ByteView request, Time now) {
  while (const auto rival = ledgers.rival_of(slave, request, now)) {
    DeviceHealth& other = (*this)[rival->slave];
    const std::size_t owed = ledgers[rival->slave].size();
    other.late_replies.drop_stalled(now);
    // Forgetting old requests may have ended the doubt, so the search begins again.
    if (ledgers[rival->slave].size() < owed) continue;
    // A probe of an offline device would only cost a timeout.
    if (other.is_offline()) return Wait{rival->until};
    if (const Time ready = other.ready_at(/*needs_cautious_rest=*/true); now < ready) return Wait{ready};
    if (auto step = other.late_replies.settle(rival->doubt, /*waiting=*/{}, now)) return step;
    // If settle() has given nothing up either, every probe has been tried, and only waiting is left.
    if (ledgers[rival->slave].size() == owed) return Wait{rival->until};
  }
  return std::nullopt;
}

bool BusHealth::any_device_answered_last_request() const {
  return std::ranges::any_of(
      devices_, [](const auto& each) { return each.second.last_answer() && each.second.presence.misses() == 0; });
}

}  // namespace modmux
