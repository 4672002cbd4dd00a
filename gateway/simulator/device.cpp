#include "gateway/simulator/device.hpp"

#include <algorithm>
#include <utility>

namespace modmux::sim {

Time Device::schedule(Bytes& frame, Time request_ended, const LineSpeed& speed) {
  Transmission reply = fault ? fault(std::move(frame)) : Transmission{std::move(frame)};
  frame = std::move(reply.bytes);
  // A request that comes while an earlier reply is still pending waits behind it.
  busy_until_ = std::max(busy_until_, request_ended) + latency + reply.delay;
  if (deaf_for > 0s) deaf_until_ = busy_until_ + speed.time_of(frame.size()) + deaf_for;
  return busy_until_;
}

}  // namespace modmux::sim
