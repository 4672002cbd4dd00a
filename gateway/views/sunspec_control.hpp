#pragma once

#include <functional>
#include <memory>

#include "gateway/control/power_limits.hpp"
#include "gateway/views/sunspec_view.hpp"

// The operations that write a power limit to a device. A controller is a client that sets the limit through SunSpec
// model 123, "Immediate Controls".
namespace modmux {

// Handles a controller's write, with function 06 or 16, to a view that has model 123. If the device has to be written
// to, the controller is acknowledged only after that has succeeded. `is_permitted` is called just before the write is
// applied.
std::unique_ptr<Operation> control_operation(std::shared_ptr<SunspecView> view, const Requester& requester,
                                             ByteView request, std::function<bool()> is_permitted, EventLog& writes);

// Sends the gateway's own write that renews or lifts a limit.
std::unique_ptr<Operation> renewal_operation(const PowerLimits::Due& due, const Requester& requester, EventLog& writes);

// Sets the manual limit, which comes from MQTT. The device gets the controllers' limit instead if that is lower.
std::unique_ptr<Operation> manual_limit_operation(std::shared_ptr<PowerLimit> limit, double percent,
                                                  const Requester& requester, EventLog& writes);

}  // namespace modmux
