// `modmux demo`: runs the real gateway on two simulated serial lines, with five simulated devices.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/toml/writing.hpp"
#include "gateway/app/serve.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/cli/flag_settings.hpp"
#include "gateway/cli/table.hpp"
#include "gateway/simulator/scripted_values.hpp"
#include "gateway/simulator/terminal.hpp"

namespace modmux::cli {
namespace {

constexpr std::array<std::string_view, 2> demo_bus_names{"roof", "cellar"};
using DemoLines = std::array<sim::Terminal, demo_bus_names.size()>;

std::string demo_configuration(const DemoOptions& options, const DemoLines& lines) {
  std::string toml =
      "[[listener]]\n" + toml_line("listen", options.listen) + "[web]\n" + toml_line("listen", options.web);
  for (std::size_t bus = 0; bus < lines.size(); ++bus) {
    toml += fmt::format("[[bus]]\nname = '{}'\nport = '{}'\n", demo_bus_names[bus], lines[bus].path());
  }
  return toml.append(std::ranges::find(sim::demo_files(), "devices.toml", &EmbeddedFile::name)->text);
}

void print_demo_banner(const Settings& settings) {
  const Endpoint modbus = settings.listeners.front().address;
  // The demo's buses set no `baud`, and 9600 is the default.
  fmt::print("modmux is serving five simulated devices on two simulated 9600-baud lines.\n\n");
  fmt::print("  Modbus TCP   {}\n", to_string(modbus));
  if (settings.web.address) fmt::print("  Status page  http://{}/\n", to_string(*settings.web.address));
  std::vector<Row> rows{{"Unit", "SunSpec", "Device", "Profile", "Bus", "Slave"}};
  for (const DeviceEntry& device : settings.devices) {
    rows.push_back({fmt::format("{}", fmt::join(device.units, ", ")),
                    device.sunspec ? std::to_string(device.sunspec->unit) : "-", device.name,
                    settings.profile_of(device)->name, settings.buses[device.bus].name, std::to_string(device.slave)});
  }
  for (const VirtualUnitSettings& unit : settings.virtual_units)
    rows.push_back(
        {fmt::format("{}", fmt::join(unit.units, ", ")), "-", unit.name, "virtual: the four inverters in one read"});
  fmt::print("\n");
  print_table(rows, "  ");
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
  return report(serve([loaded] { return loaded; }, options.trace, print_demo_banner));
}

}  // namespace modmux::cli
