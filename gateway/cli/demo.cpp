// `modmux demo`: runs the real gateway on two simulated serial lines, with five simulated devices.

#include <fmt/core.h>

#include "config/toml/writing.hpp"
#include "gateway/app/serve.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/cli/flag_settings.hpp"
#include "gateway/simulator/scripted_values.hpp"
#include "gateway/simulator/terminal.hpp"

namespace modmux::cli {
namespace {

struct DemoDevice {
  std::string_view name;
  std::string_view profile;
  std::size_t bus;  // An index into demo_bus_names.
  std::uint8_t slave;
  unsigned sunspec_unit;  // The unit id at which it is also served as a SunSpec map, or 0 for none.
};

constexpr std::array<std::string_view, 2> demo_bus_names{"roof", "cellar"};
// Unit ids count from 1 in this order.
constexpr std::array<DemoDevice, 5> demo_devices{{
    {"house", "goodwe-et", 0, 247, 126},
    {"barn", "waaree", 0, 2, 127},
    {"workshop", "goodwe-es", 1, 247, 128},
    {"cabin", "smg-ii", 1, 1, 129},
    {"server-room", "east-ea990", 1, 24, 0},
}};

using DemoLines = std::array<sim::Terminal, demo_bus_names.size()>;

// Returns the unit ids of the device with this number. The first, a GoodWe inverter, also gets 247, because GoodWe's
// own clients always ask for that unit.
std::string demo_unit_ids(unsigned number) { return number == 1 ? "1, 247" : std::to_string(number); }

std::string demo_configuration(const DemoOptions& options, const DemoLines& lines) {
  std::string toml =
      "[[listener]]\n" + toml_line("listen", options.listen) + "[web]\n" + toml_line("listen", options.web);
  for (std::size_t bus = 0; bus < lines.size(); ++bus) {
    toml += fmt::format("[[bus]]\nname = '{}'\nport = '{}'\n", demo_bus_names[bus], lines[bus].path());
  }
  unsigned unit = 0;
  for (const DemoDevice& device : demo_devices) {
    toml += fmt::format("[[device]]\nname = '{}'\nbus = '{}'\nslave = {}\nunit = [{}]\nprofile = '{}'\npoll = '5s'\n",
                        device.name, demo_bus_names[device.bus], device.slave, demo_unit_ids(++unit), device.profile);
    if (device.sunspec_unit != 0) toml += fmt::format("sunspec_unit = {}\n", device.sunspec_unit);
    // This lets clients limit one inverter's power through its SunSpec view.
    if (device.profile == "waaree") toml += "sunspec_control = true\n";
  }
  return toml;
}

void print_demo_banner(const Settings& settings) {
  const Endpoint modbus = settings.listeners.front().address;
  // The demo's buses set no `baud`, and 9600 is the default.
  fmt::print("modmux is serving five simulated devices on two simulated 9600-baud lines.\n\n");
  fmt::print("  Modbus TCP   {}\n", to_string(modbus));
  if (settings.web.address) fmt::print("  Status page  http://{}/\n", to_string(*settings.web.address));
  fmt::print("\n  Unit    SunSpec  Device       Profile     Bus     Slave\n");
  unsigned unit = 0;
  for (const DemoDevice& device : demo_devices) {
    fmt::print("  {:<6}  {:<7}  {:<11}  {:<10}  {:<6}  {}\n", demo_unit_ids(++unit),
               device.sunspec_unit == 0 ? "-" : std::to_string(device.sunspec_unit), device.name, device.profile,
               demo_bus_names[device.bus], device.slave);
  }
  const std::string host = modbus.address.is_any() ? "127.0.0.1" : to_string(modbus.address);
  // The example reads the voltage, current and power of the first inverter's first PV string. Power takes 32 bits.
  fmt::print("\nTry:  mbpoll -1 -0 -p {} -a 1 -r 35103 -c 4 {}\nCtrl-C stops it.\n\n", modbus.port, host);
  // The program runs on, so output to a pipe would otherwise stay in the buffer.
  std::fflush(stdout);
}

}  // namespace

int demo(const DemoOptions& options) {
  // Common USB adapters pass on the bytes that they receive every 16 ms.
  const sim::Adapter usb_adapter{.burst = 16ms};
  DemoLines lines{sim::Terminal(usb_adapter), sim::Terminal(usb_adapter)};
  // The flags --listen and --web go into the generated TOML, and an error in it is reported against its flag.
  LoadedSettings loaded = load_from_flags(demo_configuration(options, lines));
  if (!loaded.problems.empty()) return report(loaded.problems);
  for (std::size_t bus = 0; bus < lines.size(); ++bus) {
    lines[bus].with([&](sim::Terminal::State& line) {
      for (const DeviceSettings& device : loaded.settings.buses[bus].devices)
        sim::simulate_profile(line.device(device.address), device.profile);
    });
  }
  // serve() calls the function at the start and at each reload, which here changes nothing.
  return report(serve([&] { return loaded; }, options.trace, print_demo_banner));
}

}  // namespace modmux::cli
