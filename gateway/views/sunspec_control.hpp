#pragma once

#include "gateway/control/power_limits.hpp"
#include "gateway/views/sunspec_view.hpp"

namespace modmux {

// A controller's write to a view that has model 123. It is acknowledged only after the device's own write.
// `is_permitted` is asked just before that is sent.
std::unique_ptr<Operation> control_operation(std::shared_ptr<SunspecView> view, const Requester& requester,
                                             ByteView request, std::function<bool()> is_permitted);

// The gateway's own write, which renews or lifts a limit.
std::unique_ptr<Operation> renewal_operation(const PowerLimits::Due& due, const Requester& requester);

}  // namespace modmux
