// `modmux check`: validates a configuration, and prints its listeners, routes, bus loads and warnings.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/site/loader.hpp"
#include "config/site/routes.hpp"
#include "config/site/warnings.hpp"
#include "gateway/cache/load_estimate.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/cli/table.hpp"
#include "gateway/health/device_health.hpp"
#include "gateway/views/virtual_freshness.hpp"

namespace modmux::cli {
namespace {

// Returns "" if writing is not restricted.
std::string describe_access(const Access& access) {
  if (!access.read_only) return "";
  std::vector<std::string> ranges;
  ranges.reserve(access.writable.size());
  for (const WritableRange& writable : access.writable)
    ranges.push_back(to_string(writable.range) + (writable.device.empty() ? "" : " of " + writable.device));
  return ranges.empty() ? "read-only" : fmt::format("read-only except {}", fmt::join(ranges, ", "));
}

// `allow` is unset if the configuration has no list of allowed addresses.
std::string describe_allowed_clients(const Endpoint& listening, const AllowList& allow) {
  if (allow) return "allowed addresses only";
  return listening.address.is_loopback() ? "this machine only" : "any address";
}

std::vector<Row> listener_rows(const Settings& settings) {
  std::vector<Row> rows;
  rows.reserve(settings.listeners.size() + 1);
  for (const ListenerSettings& listener : settings.listeners) {
    rows.push_back({listener.name(), fmt::format("{}{}", listener.protocol->title, listener.tls ? " over TLS" : ""),
                    listener.is_serial() ? "a serial master at " + to_string(listener.link.speed)
                                         : describe_allowed_clients(listener.address, listener.allow),
                    fmt::format("{} priority", to_string(listener.priority)),
                    describe_access(listener.access_for(/*certificate=*/{}))});
    // A role is a name in a client's TLS certificate, and has access rules of its own.
    for (const Role& role : listener.roles)
      rows.push_back(
          {"  role " + role.name, "", "", "", role.access.read_only ? describe_access(role.access) : "may write"});
  }
  if (settings.web.address) {
    rows.push_back({to_string(*settings.web.address), "status page",
                    describe_allowed_clients(*settings.web.address, settings.web.allow), ""});
  }
  return rows;
}

// Returns the unit ids whose route is of this kind and leads to this entry. A passthrough route has a null entry.
std::vector<std::size_t> units_routed_to(const Routes& routes, Route::Kind kind, const DeviceEntry* entry) {
  std::vector<std::size_t> units;
  for (std::size_t unit = 0; unit < routes.size(); ++unit) {
    if (routes.at(unit).kind == kind && routes.at(unit).entry == entry) units.push_back(unit);
  }
  return units;
}

std::vector<Row> route_rows(const Settings& settings, const Routes& routes) {
  std::vector<Row> rows;
  for (const DeviceEntry& device : settings.devices) {
    const BusSettings& bus = settings.buses[device.bus];
    const auto profile = settings.profile_of(device);
    const std::string target = fmt::format("bus {}, slave {}", bus.name, device.slave);
    if (const auto units = units_routed_to(routes, Route::device, &device); !units.empty()) {
      rows.push_back({fmt::format("unit {}", fmt::join(units, ", ")), device.name, target, profile ? profile->name : "",
                      describe_access(device.access)});
      // A window maps the addresses that clients use to the device's own.
      for (const Window& window : device.windows)
        rows.push_back({fmt::format("  {} -> {}", to_string(window.range), to_string(window.target))});
    }
    for (const std::size_t unit : units_routed_to(routes, Route::sunspec, &device))
      rows.push_back({fmt::format("unit {}", unit), device.name, target, "as SunSpec",
                      device.sunspec->has_controls ? fmt::format("limits power, up to {}%", device.sunspec_ceiling)
                                                   : "read-only"});
  }
  for (std::size_t unit = 0; unit < routes.size(); ++unit) {
    if (routes.at(unit).kind == Route::virtual_unit)
      rows.push_back(
          {fmt::format("unit {}", unit), routes.at(unit).virtual_settings->name, "virtual", "", "read-only"});
  }
  if (routes[broadcast_address].kind == Route::broadcast) {
    for (const std::size_t bus : routes[broadcast_address].buses)
      rows.push_back({"unit 0", "broadcast", "bus " + settings.buses[bus].name, ""});
  }
  // At most one bus has `passthrough`, so the first of these routes stands for them all.
  if (const auto others = units_routed_to(routes, Route::passthrough, /*entry=*/nullptr); !others.empty())
    rows.push_back(
        {"other units", "passthrough", "bus " + settings.buses[routes.at(others.front()).buses.front()].name, ""});
  return rows;
}

void print_routes(const Settings& settings) {
  // The common routes serve every listener that has no `units` or `bus` key of its own.
  const bool uses_common_routes =
      settings.listeners.empty() || !std::ranges::all_of(settings.listeners, &ListenerSettings::has_own_units);
  if (uses_common_routes) {
    fmt::print("Routes\n");
    print_table(route_rows(settings, common_routes(settings)), "  ");
  }
  for (const ListenerSettings& listener : settings.listeners) {
    if (!listener.has_own_units()) continue;
    print_table({{"Routes of " + listener.name()}});
    print_table(route_rows(settings, own_routes(settings, listener)), "  ");
  }
}

void print_fallbacks(const Settings& settings) {
  std::vector<Row> rows;
  for (const BusSettings& bus : settings.buses) {
    for (const DeviceSettings& device : bus.devices) {
      for (const FallbackSettings& fallback : device.fallbacks)
        rows.push_back(
            {device.name, fallback.description, fmt::format("after {} without a write", to_string(fallback.after))});
    }
  }
  if (!rows.empty()) fmt::print("Fallbacks\n");
  print_table(rows, "  ");
}

void print_virtual_units(const Settings& settings, std::vector<Row>& warnings) {
  if (!settings.virtual_units.empty()) fmt::print("Virtual units\n");
  for (const VirtualUnitSettings& unit : settings.virtual_units) {
    print_table({{unit.name, to_string(unit.range), fmt::format("values: {}", unit.values.size())}}, "  ");
    VirtualFreshness freshness = freshness_of(settings, unit);
    for (std::string& line : freshness.lines) print_table({{std::move(line)}}, "    ");
    for (std::string& warning : freshness.warnings) warnings.push_back({std::move(warning)});
  }
}

}  // namespace

int check(const std::string& file) {
  const auto [settings, problems] = load_settings_file(file);
  if (!problems.empty()) return report(problems);
  std::vector<Row> warnings;
  for (std::string& warning : warnings_about(settings)) warnings.push_back({std::move(warning)});
  std::vector<Row> buses;
  for (const BusSettings& bus : settings.buses) {
    const LoadEstimate load = estimate_load(bus);
    buses.push_back({bus.name, bus.link.port + (bus.link.dial_in ? " (dials in)" : ""), to_string(bus.link.speed),
                     bus.listen_only ? "listens only"
                                     : fmt::format("load {:.0f}% from polls, {:.0f}% with busy clients",
                                                   load.polls * 100, load.with_clients * 100)});
    for (const std::string& warning : load.warnings) warnings.push_back({warning});
  }
  fmt::print("Listeners\n");
  print_table(listener_rows(settings), "  ");
  print_routes(settings);
  fmt::print("Buses (taking {} for a device to answer)\n", to_string(assumed_latency));
  print_table(buses, "  ");
  print_virtual_units(settings, warnings);
  print_fallbacks(settings);
  if (settings.state_directory) {
    fmt::print("State\n");
    print_table({{*settings.state_directory}}, "  ");
  }
  if (const auto& mqtt = settings.mqtt) {
    fmt::print("MQTT\n");
    print_table({{mqtt->broker.url, "topic " + mqtt->broker.topic, mqtt->home_assistant ? "with Home Assistant" : "",
                  fmt::format("{} writable", mqtt->writable.size())}},
                "  ");
  }
  print_table(warnings, "warning: ");
  // print_table() makes any control characters in the name harmless.
  print_table({{file + " is valid."}});
  return 0;
}

}  // namespace modmux::cli
