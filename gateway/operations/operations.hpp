#pragma once

#include "gateway/devices/bus_devices.hpp"
#include "gateway/operations/failure_log.hpp"
#include "gateway/operations/operation.hpp"

// These functions make the operations for plain requests: reads, forwarded requests and broadcasts.
namespace modmux {

// Serves a read with function 01 to 04, through the cache. The client asked for one range of `table`, which the address
// windows have translated into the device's `parts`.
std::unique_ptr<Operation> read_operation(Device& device, const Requester& requester, Table table,
                                          std::vector<Range> parts, const SharedReadings& own_readings);

// Forwards any other request to one device, bypassing the cache. `client_request` is in the client's addresses and
// `translated` in the device's. `target` names the device in the log, and in the event that a write adds to `writes`.
std::unique_ptr<Operation> forward_operation(Device& device, const Requester& requester, ByteView client_request,
                                             Bytes translated, std::string target, EventLog& writes);

// Broadcasts a write on each of `buses`, and makes up the acknowledgement, since no device replies to a broadcast.
std::unique_ptr<Operation> broadcast_operation(std::vector<BusDevices*> buses, const Requester& requester,
                                               ByteView request, FailureLog& failures, EventLog& writes);

}  // namespace modmux
