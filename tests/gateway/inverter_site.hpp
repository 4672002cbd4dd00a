#pragma once

#include "tests/simulation/fake_site.hpp"

namespace modmux {

// A simulated site with one device, which has the profile inverter.toml and plausible values in its registers. `keys`
// are further TOML lines for the device's entry.
struct InverterSite : FakeSite {
  explicit InverterSite(const std::string& keys) : FakeSite(with(keys)) {
    device().set(0, {5000, 0x534E, 0x3132, 0, 0});
    device().set(100, {1234, 0, 567, 1, 0});
    device().set(7, {0, 0}, Table::coil);
    device().set(300, {540, 0, 0, 0, 0});
  }

  // The site's configuration, for a test that reloads it with other keys.
  static std::string with(const std::string& keys) { return one_device("profile = 'inverter.toml'\n" + keys); }

  // The PDU of each request sent on the line that is not a plain read, in order.
  std::vector<Bytes> writes() {
    std::vector<Bytes> all;
    for (const auto& request : line().requests) {
      if (!is_pure_read(request.pdu)) all.push_back(request.pdu);
    }
    return all;
  }
};

}  // namespace modmux
