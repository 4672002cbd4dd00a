#pragma once

#include <optional>

#include "gateway/devices/device_result.hpp"

namespace modmux {

// A request that is being carried out, in as many steps on devices as it takes.
//
// The Router owns it. It calls begin() once, and then resume() with each result that the operation has asked a device
// for, until either returns the answer. An answer that is an exception must have its `failure` set, unless the
// operation has recorded that failure itself.
class Operation {
 public:
  virtual ~Operation() = default;
  virtual std::optional<Answer> begin(Time now) = 0;
  virtual std::optional<Answer> resume(DeviceResult result) = 0;
};

}  // namespace modmux
