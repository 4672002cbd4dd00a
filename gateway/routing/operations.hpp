#pragma once

#include "gateway/devices/bus_devices.hpp"
#include "gateway/routing/failure_log.hpp"
#include "gateway/routing/operation.hpp"

namespace modmux {

// Of the device's `parts`, which the client asked for as one range of `table`.
std::unique_ptr<Operation> read_operation(Device& device, const Asker& asker, Table table, std::vector<Range> parts,
                                          const SharedReadings& own_readings);

// Any other request to one device. `asked` is in the client's addresses, and `target` names the device in the log.
std::unique_ptr<Operation> forward_operation(Device& device, const Asker& asker, ByteView asked, Bytes translated,
                                             std::string target);

std::unique_ptr<Operation> broadcast_operation(std::vector<BusDevices*> buses, const Asker& asker, ByteView request,
                                               FailureLog& failures);

}  // namespace modmux
