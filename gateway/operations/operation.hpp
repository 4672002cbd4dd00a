#pragma once

#include "gateway/devices/device_result.hpp"

namespace modmux {

// A client's request on its way through devices. Each step gives the answer once it is known. An answer that is an
// exception must have its cause.
class Operation {
 public:
  virtual ~Operation() = default;
  virtual std::optional<Answer> begin(Time now) = 0;
  // With the result of something that it asked of a device.
  virtual std::optional<Answer> resume(DeviceResult result) = 0;
};

}  // namespace modmux
