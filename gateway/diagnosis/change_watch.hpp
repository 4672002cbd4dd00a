#pragma once

#include <map>
#include <set>

#include "gateway/core/gateway.hpp"
#include "gateway/diagnosis/surroundings.hpp"

namespace modmux {

// Makes events of what has changed since its last look: ports and the broker that went down or came up, devices that
// went offline or came online or were replaced, and alarms that began or ended. The Diagnosis owns it. It forgets
// whatever has left the configuration.
class ChangeWatch {
 public:
  void look(const Gateway& gateway, const Surroundings& facts, Time now, EventLog& log);

 private:
  struct SeenDevice {
    std::string_view state = "unknown";
    Time online_since = never;
    std::string serial_number;
    std::uint64_t readings = 0;
    std::set<std::pair<std::string, std::string>> alarms;  // Each is a point's id and the alarm's text.
  };

  void look_at_port(const std::string& subject, std::string_view state, const std::string& problem, Time now,
                    EventLog& log);
  static void look_at_state(const std::string& subject, const DeviceHealth& health, SeenDevice& seen, Time now,
                            EventLog& log);
  static void look_at_identity(const std::string& subject, const Device& device, SeenDevice& seen, Time now,
                               EventLog& log);
  static void look_at_alarms(const std::string& subject, const Device& device, SeenDevice& seen, Time now,
                             EventLog& log);

  // Both are keyed by subject. `ports_` has the last state other than "opening".
  std::map<std::string, std::string_view> ports_;
  std::map<std::string, SeenDevice> devices_;
};

}  // namespace modmux
