#pragma once

#include "gateway/devices/bus_devices.hpp"
#include "gateway/operations/failure_log.hpp"
#include "gateway/operations/operation.hpp"

namespace modmux {

// Of the device's `parts`, which the client asked for as one range of `table`.
std::unique_ptr<Operation> read_operation(Device& device, const Requester& requester, Table table,
                                          std::vector<Range> parts, const SharedReadings& own_readings);

// Any other request to one device. `asked` is in the client's addresses, and `target` names the device in the log.
std::unique_ptr<Operation> forward_operation(Device& device, const Requester& requester, ByteView asked,
                                             Bytes translated, std::string target);

std::unique_ptr<Operation> broadcast_operation(std::vector<BusDevices*> buses, const Requester& requester,
                                               ByteView request, FailureLog& failures);

}  // namespace modmux
