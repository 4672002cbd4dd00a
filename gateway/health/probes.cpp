#include "gateway/health/probes.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// This request reads no register at all, and its data is arbitrary. The exception of a device that lacks the function
// settles the ledger as well as the reply does.
const Bytes return_query_data{function::diagnostics, /*sub-function*/ 0, 0, /*data*/ 0x6D, 0x78};

// A range that the device is said to have: its first configured block, or else the first that its profile reads.
std::optional<Range> declared_block_of(const DeviceSettings& device) {
  if (!device.blocks.empty()) return device.blocks.front().range;
  if (device.profile && !device.profile->chunks.empty()) return device.profile->chunks.front().range;
  return std::nullopt;
}

}  // namespace

std::vector<Probe> probes_to_settle(Ledger::Doubt doubt, const Ledger& ledger, const DeviceSettings& device,
                                    ByteView waiting) {
  std::vector<Probe> probes;
  // Adds the probe only if it would be of use, and returns whether it did.
  const auto add = [&](Probe::Kind kind, const Bytes& request) {
    const bool settles = ledger.settled_by({request}) >= doubt.position &&
                         (waiting.empty() || ledger.shape_of(request) != ledger.shape_of(waiting));
    if (settles) probes.push_back({kind, device.address, request});
    return settles;
  };
  const auto add_start_of = [&](Probe::Kind kind, Range place) {
    // Each length gives a reply of another size. Two comes first, since some devices ignore a read of half a value.
    const unsigned step = holds_bits(place.table) ? 8 : 1;
    const unsigned most = std::min(place.count, max_read_count(place.table, device.habits.max_read));
    if (2 * step <= most && add(kind, read_request({place.table, place.start, 2 * step}))) return;
    for (unsigned count = 1; count <= most; count += step) {
      if (add(kind, read_request({place.table, place.start, count}))) return;
    }
  };
  // With a configured `probe`, no other address is ever read.
  if (const auto& place = device.probe) {
    if (!add(Probe::configured, read_request(*place)))
      add_start_of(Probe::resized, range_between(place->table, place->start, address_space));
    return probes;
  }
  if (const auto block = declared_block_of(device)) add_start_of(Probe::declared, *block);
  if (const auto read = waiting.empty() ? std::nullopt : read_range(waiting))
    // It must be shorter than the read that waits, or the two replies would look alike.
    add_start_of(Probe::shortened, {read->table, read->start, read->count - 1});
  add(Probe::loop_test, return_query_data);
  return probes;
}

Probe probe_for_echo(const DeviceSettings& device, ByteView waiting) {
  // The safest address is a declared one, then the one that the waiting request names, and last holding register 0.
  Range place =
      declared_block_of(device).value_or(written_range(waiting).value_or(read_range(waiting).value_or(Range{})));
  place.count = 1;
  // The echo of a few reads looks like their reply. If the one that waits is such a read, it cannot be its own probe.
  const Bytes request = read_request(device.probe.value_or(place));
  return {
      Probe::echo, device.address,
      std::ranges::equal(request, waiting) ? read_request({.table = place.table, .start = 0, .count = 1}) : request};
}

}  // namespace modmux
