#include "gateway/control/access.hpp"

#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

// `device` is the name of the entry that the request goes through, or empty if it goes through none. A writable range
// that names no device applies to all.
bool is_allowed_by_rules(const Access& access, std::uint8_t slave, ByteView request, std::string_view device) {
  if (!access.read_only) return true;
  // A device that looks for any valid CRC could find a write frame in the data of an allowed request.
  if (embeds_write_frame(slave, request)) return false;
  if (is_pure_read(request)) return true;
  const auto written = written_range(request);
  // The request may change the device, but does not say where, as with a vendor's function.
  if (!written) return false;
  // Several adjoining ranges may cover one write between them.
  for (unsigned at = written->start; at < written->end();) {
    const auto covering = std::ranges::find_if(access.writable, [&](const WritableRange& writable) {
      return writable.range.contains({written->table, at, 1}) && (writable.device.empty() || writable.device == device);
    });
    if (covering == access.writable.end()) return false;
    at = covering->range.end();
  }
  return true;
}

}  // namespace

bool permits(const Access& access, const Route& route, ByteView request) {
  const std::string_view name = route.entry != nullptr ? std::string_view(route.entry->name) : "";
  const auto is_allowed_by = [&](const DeviceEntry* entry) {
    return is_allowed_by_rules(entry->access, route.slave, request, name);
  };
  return is_allowed_by_rules(access, route.slave, request, name) &&
         std::ranges::all_of(route.access_entries, is_allowed_by);
}

}  // namespace modmux
