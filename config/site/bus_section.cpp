#include "config/site/bus_section.hpp"

#include <fmt/core.h>

#include <cassert>
#include <limits>

#include "config/profile/habit_keys.hpp"
#include "config/site/link_keys.hpp"
#include "config/site/tls_section.hpp"

namespace modmux {
namespace {

constexpr std::size_t max_buses = 256;
constexpr std::size_t max_registration_size = 64;  // In bytes.

void read_tls(Section& section, LinkSettings& link) {
  if (link.kind == LinkKind::tls) section.require({"tls"});
  link.tls = read_credentials(section);
  // A `tls` table secures any scheme that runs over TCP, not only tls://.
  if (link.tls && link.kind == LinkKind::tcp) link.kind = LinkKind::tls;
  if (link.tls && link.kind != LinkKind::tls) section.complain("tls", R"(needs a `port` such as "tls://HOST:802")");
}

// Reads the bytes with which a "box" (a serial server or modem that dials in to the gateway) identifies itself.
Registration read_registration(Section& section) {
  const auto text = section.name("registration");
  const auto digits = section.name("registration_hex", /*longest=*/2 * max_registration_size);
  if (!digits) return {text.value_or("")};
  if (text) section.complain("registration_hex", "a box has either this or `registration`; remove one");
  Registration raw{.bytes = "", .is_text = false};
  for (std::size_t at = 0; at < digits->size(); at += 2) {
    const std::string pair = digits->substr(at, 2);
    if (pair.size() < 2 || pair.find_first_not_of("0123456789abcdefABCDEF") != std::string::npos) {
      section.complain("registration_hex", R"(must be two hexadecimal digits for each byte, such as "02B04C0100A7")");
      break;
    }
    raw.bytes.push_back(static_cast<char>(std::stoi(pair, nullptr, 16)));
  }
  return raw;
}

// Reads the keys of a bus whose serial server (the "box") connects to the gateway, instead of the other way round.
void read_dial_in(Section& section, BusSettings& bus) {
  const bool accepts = section.flag("accept").value_or(false);
  const Registration registration = read_registration(section);
  bus.allow = read_allow_list(section);
  for (const char* key : {"registration", "registration_hex", "allow"}) {
    if (!accepts && section.has(key)) section.complain(key, "is for a box that dials in; add `accept = true`");
  }
  if (!accepts) return;
  if (bus.link.kind != LinkKind::tcp)
    return section.complain("accept",
                            "a box can only dial in over TCP, without TLS; use a `port` such as "
                            R"("rtu-over-tcp://0.0.0.0:8899")");
  // A TCP link always has a scheme, and the address follows the three characters of "://".
  const auto address = parse_endpoint(bus.link.port.substr(bus.link.port.find("://") + 3));
  if (!address)
    return section.complain("port", "with `accept`, this is where to listen: use an address such as 0.0.0.0");
  bus.link.dial_in = {*address, registration};
}

// Buses may share a listening address only if their boxes can be told apart by the registration that each sends first.
void check_dial_in_conflicts(const BusSettings& other, const DialInSettings& own, Section& section) {
  const DialInSettings& theirs = *other.link.dial_in;
  if (!own.address.overlaps(theirs.address)) return;
  if (own.address != theirs.address) {
    section.complain("port",
                     fmt::format("overlaps that of bus '{}'; use the same address, or another port", other.name));
  } else if (own.registration.bytes.empty() || theirs.registration.bytes.empty() ||
             own.registration.bytes == theirs.registration.bytes) {
    section.complain(own.registration.is_text ? "registration" : "registration_hex",
                     fmt::format("bus '{}' listens there too, so each needs its own", other.name));
  }
}

void check_bus_conflicts(const BusSettings& other, const BusSettings& bus, Section& section) {
  if (!bus.name.empty() && other.name == bus.name) {
    section.complain("name", fmt::format("another bus is named '{}'; choose another name", bus.name));
  }
  if (is_same_port(other.link, bus.link)) {
    section.complain("port", fmt::format("bus '{}' already uses this port; put the devices on that bus", other.name));
  }
  if (other.link.dial_in && bus.link.dial_in) check_dial_in_conflicts(other, *bus.link.dial_in, section);
  if (other.passthrough && bus.passthrough) {
    section.complain("passthrough", fmt::format("bus '{}' already has it, and only one bus may", other.name));
  }
}

}  // namespace

SharedKeys SharedKeys::read(Section& section) {
  return {section.duration("timeout", 1ms, 1min), section.integer("retries", 0, 15), section.duration("gap", 0s, 10s),
          section.is_off("cache") ? Duration{} : section.duration("cache", 1ms, 24h), read_habits(section)};
}

void SharedKeys::apply_to(DeviceSettings& device) const {
  device.timeout = timeout.value_or(device.timeout);
  device.retries = retries.value_or(device.retries);
  device.gap = gap.value_or(device.gap);
  device.habits.refine(habits);
  // Zero is `cache = "off"`, with which a device cancels the cache that its bus sets.
  if (cache) device.cache = *cache == 0s ? std::nullopt : cache;
}

void read_bus(Section& section, Settings& settings) {
  assert(settings.devices.empty() && settings.listeners.empty());
  section.require({"name", "port"});
  BusSettings bus{section.name("name").value_or(""), read_link(section), section.place("port")};
  read_tls(section, bus.link);
  read_dial_in(section, bus);
  // A Solarman stick is an inverter's Wi-Fi data logger, and every request to it carries its serial number.
  bus.link.logger = section.integer("logger", 1, std::numeric_limits<std::uint32_t>::max());
  if (bus.link.logger && bus.link.framing != &solarman_framing)
    section.complain("logger", R"(is the serial number of a stick at "solarman://HOST:8899"; remove the key)");
  SharedKeys::read(section).apply_to(bus.defaults);
  bus.echo = read_echo(section);
  bus.passthrough = section.flag("passthrough").value_or(false);
  bus.broadcast = section.flag("broadcast").value_or(false);
  bus.listen_only = section.flag("listen_only").value_or(false);
  if (bus.listen_only && !bus.link.can_be_overheard())
    section.complain("listen_only", "only a serial line can be overheard, near or through a transparent server");
  if (bus.listen_only && bus.broadcast)
    section.complain("broadcast", "a bus that only listens sends nothing; remove the key");
  bus.turnaround = section.duration("turnaround", 0s, 10s).value_or(bus.turnaround);
  bus.connect_delay = section.duration("connect_delay", 0s, 1min).value_or(bus.connect_delay);
  bus.max_wait = section.duration("max_wait", 10ms, 10min).value_or(bus.max_wait);
  bus.max_queue = section.integer("max_queue", 1, 65535).value_or(bus.max_queue);
  if (settings.buses.size() == max_buses)
    return section.complain({}, fmt::format("more than the limit of {} buses", max_buses));
  for (const BusSettings& other : settings.buses) check_bus_conflicts(other, bus, section);
  settings.buses.push_back(std::move(bus));
}

}  // namespace modmux
