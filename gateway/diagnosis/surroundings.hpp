#pragma once

#include "gateway/base/counters.hpp"

namespace modmux {

// The facts about the running service that the Gateway does not hold.
struct Surroundings {
  std::vector<SerialMasterStatus> serial_masters;
  std::optional<MqttStatus> mqtt;
  std::vector<DroppedPeer> dropped_peers;
  std::string reload_error;  // Why the last reload was rejected, or empty if it was not.
  std::vector<std::string> certificate_warnings;
  std::vector<SiteProblem> state_problems;
};

}  // namespace modmux
