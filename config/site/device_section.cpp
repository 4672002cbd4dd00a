#include "config/site/device_section.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "config/site/access_section.hpp"
#include "config/site/fallback_section.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

constexpr std::size_t max_blocks = 256;
constexpr std::size_t max_entries = 4096;

// Errors about the slave's address are reported at this key.
std::string_view slave_key_of(const Section& section) { return section.has("slaves") ? "slaves" : "slave"; }

// Removes each problem from `first` on whose place an earlier one from `first_of_table` on has too.
void drop_repeated_problems(Problems& problems, std::size_t first_of_table, std::size_t first) {
  const auto earlier = std::span(problems).subspan(first_of_table, first - first_of_table);
  const auto repeated = std::ranges::remove_if(std::span(problems).subspan(first), [&](const Problem& problem) {
    return !problem.ends_reading && std::ranges::count(earlier, problem.place, &Problem::place) != 0;
  });
  problems.resize(problems.size() - repeated.size());
}

// Reads the [[device.map]] tables, and returns them sorted by the addresses that clients use. Each is a "window", which
// redirects a range of those addresses to `target` on the device.
std::vector<Window> read_windows(Section& device) {
  std::vector<Window> windows;
  std::vector<unsigned> window_lines;
  device.tables("map", [&](Section& section) {
    section.require({"target"});
    const auto range = section.range();
    const auto target = section.integer("target", 0, address_space - 1);
    const auto target_table = section.modbus_table("target_table");
    if (!range || !target) return;
    const Window window{*range, {target_table.value_or(range->table), *target, range->count}};
    if (window.target.end() > address_space)
      section.complain("target", "the window runs past address 65535; lower count");
    if (holds_bits(window.target.table) != holds_bits(range->table)) {
      section.complain("target_table", "a window cannot join bits to registers");
    }
    for (std::size_t i = 0; i < windows.size(); ++i) {
      if (!windows[i].range.overlaps(*range)) continue;
      return section.complain("start", fmt::format("{} overlaps the window on line {} ({}); move or shorten one",
                                                   to_string(*range), window_lines[i], to_string(windows[i].range)));
    }
    windows.push_back(window);
    window_lines.push_back(section.place().line);
  });
  std::ranges::sort(windows, {}, &Window::range);
  return windows;
}

// Appends the [[device.block]] tables: ranges that can be read without side effects, and so may be cached.
void read_blocks(Section& device, std::vector<CacheBlock>& blocks) {
  device.tables("block", [&](Section& section) {
    const auto range = section.range();
    const Duration max_age = section.duration("max_age", 1ms, 24h).value_or(1s);
    if (blocks.size() == max_blocks)
      return section.give_up({}, fmt::format("more than the limit of {} blocks", max_blocks));
    if (range) blocks.push_back({*range, max_age});
  });
}

// Reads the range that the gateway asks for when it tests whether the device answers.
std::optional<Range> read_probe(Section& device) {
  std::optional<Range> probe;
  device.table("probe", [&](Section& section) { probe = section.probe_range(); });
  return probe;
}

// Returns the ratings that the user states for SunSpec model 120, by point name: in W, Wh and Ah.
std::map<std::string, double> read_nameplate(Section& device) {
  std::map<std::string, double> ratings;
  device.table("sunspec_nameplate", [&](Section& section) {
    // Each rating must fit one register after scaling: Wh are counted in hundreds, and Ah in ones, where 65535 means
    // "not implemented".
    for (const auto& [name, most] : {std::pair("WRtg", 6'000'000U), {"WHRtg", 6'000'000U}, {"AhrRtg", 65'534U}}) {
      if (const auto value = section.integer(name, 1, most)) ratings[name] = *value;
    }
  });
  return ratings;
}

// Checks that the profile has a setting that limits the device's power, and that the setting can go as low as
// `ceiling`, the highest percentage that clients may write.
void check_power_limit(Section& section, const Profile& profile, double ceiling) {
  if (!profile.sunspec->power_limit)
    return section.complain("sunspec_control",
                            fmt::format("profile '{}' maps no power limit; remove the key", profile.name));
  const double least = profile.points[*profile.sunspec->power_limit].setting->least;
  if (ceiling < least) section.complain("sunspec_ceiling", fmt::format("the device takes no limit below {}", least));
}

}  // namespace

void DeviceReader::read(Section& section) {
  Problems& problems = section.problems();
  const std::size_t first_problem = problems.size();
  const std::vector<SlaveKeys> slaves = read_slave_keys(section);
  const auto bus = read_bus_name(section);
  const DeviceEntry common{
      .bus = bus.value_or(0), .windows = read_windows(section), .access = read_access(section, /*site=*/nullptr)};
  for (const SlaveKeys& slave : slaves) {
    if (settings_.devices.size() == max_entries)
      return section.give_up({}, fmt::format("more than the limit of {} devices", max_entries));
    const std::size_t earlier_problems = problems.size();
    add_entry(section, bus, slave, common);
    // A mistake in the table is reported for the first slave that it concerns, and not again for each of the others.
    if (&slave != &slaves.front()) drop_repeated_problems(problems, first_problem, earlier_problems);
  }
}

void DeviceReader::add_entry(Section& section, std::optional<std::size_t> bus, const SlaveKeys& slave,
                             DeviceEntry device) {
  device.name = slave.name;
  device.name_pattern = slave.name_pattern;
  device.slave = slave.slave.value_or(0);
  device.units = slave.units;
  if (!device.name.empty() && settings_.entry_named(device.name) != nullptr)
    section.complain("name", fmt::format("another device is named '{}'; choose another name", device.name));
  const std::string_view unit_key = section.has("unit")          ? "unit"
                                    : section.has("unit_offset") ? "unit_offset"
                                                                 : slave_key_of(section);
  for (const std::uint8_t unit : device.units)
    units_.claim(section, unit_key, unit, fmt::format("device '{}'", device.name));

  // An entry without a valid bus and slave is still read to its end, so that its other errors are reported too.
  DeviceKeys discarded_keys;
  DeviceKeys& keys = bus && slave.slave ? devices_[{*bus, device.slave}] : discarded_keys;
  if (keys.name.empty()) keys.name = device.name;
  read_device_keys(section, keys);
  read_sunspec(section, keys, slave, device);
  if (bus && settings_.buses[*bus].listen_only) {
    section.forbid("fallback", "cannot be written on a bus that is `listen_only`");
  } else {
    read_fallbacks(section, {keys.profile.value_or(nullptr).get(), keys.profile.has_value(), keys.write_function},
                   keys.fallbacks);
  }
  if (bus && slave.slave) check_address_zero(section, device);
  settings_.devices.push_back(std::move(device));
}

// On a serial line, every slave takes a write to address 0 as a broadcast. So a writable device at address 0 would let
// clients bypass `read_only` on the other devices of its bus.
void DeviceReader::check_address_zero(Section& section, const DeviceEntry& device) const {
  const BusSettings& bus = settings_.buses[device.bus];
  if (!bus.link.reaches_all_at_address_zero()) return;
  if (device.slave == broadcast_address && bus.broadcast)
    section.complain("slave", "0 is the broadcast address on a bus with `broadcast = true`; remove that key");
  for (const DeviceEntry& other : settings_.devices) {
    // Only a pair on the same bus matters, of which exactly one is at address 0.
    if (other.bus != device.bus || (other.slave == broadcast_address) == (device.slave == broadcast_address)) continue;
    const DeviceEntry& at_zero = device.slave == broadcast_address ? device : other;
    const DeviceEntry& at_other_address = device.slave == broadcast_address ? other : device;
    // The pair is harmless if the other device is not protected, or if nothing can be written at address 0.
    if (!at_other_address.access.read_only || (at_zero.access.read_only && at_zero.access.writable.empty())) continue;
    return section.complain(
        slave_key_of(section),
        fmt::format("a write to '{0}' at address 0 would reach '{1}' too, which is read_only; make '{0}' read_only",
                    at_zero.name, at_other_address.name));
  }
}

std::optional<std::size_t> DeviceReader::read_bus_name(Section& section) const {
  const auto name = section.text("bus");
  // The key may be left out if there is only one bus.
  if (!section.has("bus") && settings_.buses.size() == 1) return 0;
  section.require({"bus"});
  if (!name) return std::nullopt;
  std::vector<std::string> names;
  for (const BusSettings& bus : settings_.buses) {
    if (bus.name == *name) return names.size();  // The count of the buses before it is its index.
    names.push_back(bus.name);
  }
  // A bus without a name has already been reported, and may be the one that this device means.
  if (std::ranges::count(names, "") != 0) return std::nullopt;
  section.complain("bus", fmt::format("there is no bus '{}'; {}", *name, suggestion(*name, names)));
  return std::nullopt;
}

void DeviceReader::read_device_keys(Section& section, DeviceKeys& keys) {
  // Takes this entry's value for a key, and reports it if an earlier entry for the same slave gave a different one.
  const auto merge = [&]<class T>(std::string_view key, std::optional<T>& merged, const std::optional<T>& given) {
    if (merged && given && *merged != *given) {
      section.complain(key,
                       fmt::format("device '{}' is the same slave and sets this differently; set it once", keys.name));
    }
    if (given) merged = given;
  };
  const SharedKeys shared = SharedKeys::read(section);
  merge("timeout", keys.shared.timeout, shared.timeout);
  merge("retries", keys.shared.retries, shared.retries);
  merge("gap", keys.shared.gap, shared.gap);
  merge("cache", keys.shared.cache, shared.cache);
  merge("late_limit", keys.shared.habits.late_limit, shared.habits.late_limit);
  merge("interval", keys.shared.habits.interval, shared.habits.interval);
  merge("max_read", keys.shared.habits.max_read, shared.habits.max_read);
  keys.shared.habits.quirks |= shared.habits.quirks;
  merge("settle", keys.settle, section.duration("settle", 0s, 1min));
  merge("probe", keys.probe, read_probe(section));
  merge("write_function", keys.write_function,
        section.choice<std::uint8_t>("write_function",
                                     {{"6", function::write_register}, {"16", function::write_registers}}));
  if (const auto name = section.name("profile", /*longest=*/255)) {
    merge("profile", keys.profile, std::optional(profiles_.load(*name, section.place("profile"), section.problems())));
  }
  const auto poll = section.is_off("poll") ? std::optional(Duration{}) : section.duration("poll", 100ms, 24h);
  merge("poll", keys.poll, poll);
  merge("max_age", keys.max_age, section.duration("max_age", 1ms, 24h));
  read_blocks(section, keys.blocks);
  if (keys.profile) return;
  // An absent `poll` compares as less than any time, and "off" is zero, so both pass.
  if (poll > 0s) section.complain("poll", "only a device with a profile is polled; add `profile` or remove the key");
  if (section.has("max_age")) {
    section.complain("max_age", "applies to a profile's blocks; without a profile use `cache` or a [[device.block]]");
  }
}

// Reads the keys with which the values of the device's profile are also served as a SunSpec map, at `sunspec_unit`.
void DeviceReader::read_sunspec(Section& section, const DeviceKeys& keys, const SlaveKeys& slave, DeviceEntry& device) {
  auto unit = section.integer("sunspec_unit", 0, 255);
  const bool battery_modules = section.flag("sunspec_battery_modules").value_or(false);
  const bool has_controls = section.flag("sunspec_control").value_or(false);
  device.sunspec_ceiling = section.integer("sunspec_ceiling", 0, 100).value_or(100);
  auto nameplate = read_nameplate(section);
  for (const auto& [key, is_set] : {std::pair("sunspec_battery_modules", battery_modules),
                                    {"sunspec_control", has_controls},
                                    {"sunspec_nameplate", !nameplate.empty()}}) {
    if (is_set && !section.has("sunspec_unit")) section.complain(key, "needs `sunspec_unit`");
  }
  if (section.has("sunspec_ceiling") && !section.has("sunspec_control"))
    section.complain("sunspec_ceiling", "needs `sunspec_control`");
  if (!unit) return;
  *unit += slave.above_lowest;
  if (*unit > 255) {
    return section.complain(
        "sunspec_unit",
        fmt::format("is the lowest slave's, so slave {} would have unit {}; lower it", device.slave, *unit));
  }
  // With `unit = []` the device has no gateway-wide ids. Its SunSpec unit exists only on listeners that lead to it.
  if (!device.units.empty())
    units_.claim(section, "sunspec_unit", low_byte(*unit), fmt::format("device '{}'", device.name));
  device.sunspec = sunspec::Options{low_byte(*unit), battery_modules, has_controls, std::move(nameplate)};
  if (!keys.profile) return section.complain("sunspec_unit", "needs a `profile` with a SunSpec mapping");
  const Profile* profile = keys.profile->get();
  if (profile == nullptr) return;  // It failed to load, which has been reported.
  if (!profile->sunspec) {
    section.complain("sunspec_unit", fmt::format("profile '{}' has no SunSpec mapping; remove the key", profile->name));
  } else if (battery_modules && !(profile->sunspec->charge && profile->sunspec->discharge)) {
    section.complain("sunspec_battery_modules",
                     fmt::format("profile '{}' maps no battery; remove the key", profile->name));
  } else if (has_controls) {
    check_power_limit(section, *profile, device.sunspec_ceiling);
  }
}

void DeviceReader::finish() {
  for (auto& [bus_and_slave, keys] : devices_) {
    const auto [bus_index, slave] = bus_and_slave;
    BusSettings& bus = settings_.buses[bus_index];
    // The slaves come in ascending order, unless finish() is called twice.
    assert(bus.devices.empty() || bus.devices.back().address < slave);
    // The slave is not in `bus.devices` yet, so this gives the bus's defaults.
    DeviceSettings device = bus.device(slave);
    device.name = keys.name;
    device.profile = keys.profile.value_or(nullptr);
    if (device.profile) {
      // The line may need a gap as well as the device, so a profile can only lengthen the bus's.
      device.gap = std::max(device.gap, device.profile->gap.value_or(0s));
      device.settle = device.profile->settle.value_or(0s);
      device.probe = device.profile->probe;
      device.habits.refine(device.profile->habits);
      // An absent `poll` also differs from zero, so only "off" turns polling off.
      if (keys.poll != 0s) device.poll = keys.poll.value_or(default_poll);
    }
    keys.shared.apply_to(device);
    device.settle = keys.settle.value_or(device.settle);
    if (keys.probe) device.probe = keys.probe;
    device.write_function = keys.write_function;
    device.max_age = keys.max_age;
    device.blocks = std::move(keys.blocks);
    device.fallbacks = std::move(keys.fallbacks);
    bus.devices.push_back(std::move(device));
  }
}

}  // namespace modmux
