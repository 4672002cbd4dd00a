#include "config/site/link_keys.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <filesystem>

namespace modmux {
namespace {

// Reports a `port` such as "192.168.1.5:502", which would otherwise be taken for the path of a serial port.
void check_for_missing_scheme(Section& section, const std::string& port) {
  std::error_code error;
  if (port.find('/') != std::string::npos || !parse_host_and_port(port) || std::filesystem::exists(port, error)) return;
  section.complain("port", fmt::format(R"(looks like a network address; write "tcp://{0}" for a Modbus TCP device, )"
                                       R"(or "rtu-over-tcp://{0}" for a transparent serial server)",
                                       port));
}

void read_port(Section& section, LinkSettings& link) {
  link.port = section.name("port", /*longest=*/255).value_or("");
  constexpr std::string_view separator = "://";
  const std::size_t scheme_end = link.port.find(separator);
  if (scheme_end == std::string::npos) return check_for_missing_scheme(section, link.port);
  const auto* protocol = std::ranges::find(bus_protocols, link.port.substr(0, scheme_end), &Protocol::name);
  const auto remote = parse_host_and_port(link.port.substr(scheme_end + separator.size()));
  if (protocol == bus_protocols.end() || !remote || remote->host.empty()) {
    std::string forms = "a device path";
    for (const Protocol& each : bus_protocols)
      forms += fmt::format("{} \"{}://HOST:PORT\"", &each == &bus_protocols.back() ? " or" : ",", each.name);
    return section.complain("port", "must be " + forms);
  }
  link.kind = protocol->link;
  link.framing = protocol->framing;
  link.remote = *remote;
}

// Returns the pin that switches the RS485 transceiver, or nothing if this direction does not use one.
std::optional<GpioPin> read_gpio(Section& section, Direction direction) {
  // Both keys are read even if they do not apply, so that they get the error below instead of "unknown key".
  GpioPin pin{section.name("gpio_chip", /*longest=*/255).value_or(GpioPin{}.chip),
              section.integer("gpio", 0, 65535).value_or(0)};
  if (direction == Direction::gpio || direction == Direction::gpio_inverted) {
    section.require({"gpio"});
    return pin;
  }
  for (const char* key : {"gpio", "gpio_chip"}) {
    if (section.has(key)) section.complain(key, R"(needs direction "gpio" or "gpio-inverted")");
  }
  return std::nullopt;
}

}  // namespace

LinkSettings read_link(Section& section) {
  LinkSettings link;
  read_port(section, link);
  if (link.is_remote()) {
    section.forbid("protocol", "the scheme in `port` says that already; remove the key");
  } else {
    link.framing = read_protocol(section, serial_protocols).framing;
  }
  // On a remote link these describe the serial line behind the server, which tells how long an exchange takes.
  link.speed.baud = section.integer("baud", 1, 100'000'000).value_or(link.speed.baud);
  if (const auto text = section.text("format")) {
    const auto format = parse_character_format(*text);
    if (!format)
      section.complain(
          "format",
          fmt::format("'{}' is not a format; use one of: 8N1, 8E1, 8O1, 8N2, 8E2, 8O2; for ASCII also 7E1 and the like",
                      *text));
    link.speed.format = format.value_or(CharacterFormat{});
    if (link.speed.format.data_bits < 8 && link.framing == &rtu_framing)
      section.complain("format", R"(RTU needs eight data bits; for Modbus ASCII add `protocol = "ascii"`)");
  }
  link.direction = section.enumerated<Direction>("direction", direction_names).value_or(link.direction);
  if (link.direction != Direction::automatic && link.is_remote()) {
    section.complain("direction", "only a serial port has a direction; remove the key");
  }
  link.gpio = read_gpio(section, link.direction);
  return link;
}

bool is_same_port(const LinkSettings& a, const LinkSettings& b) {
  // The port is empty for a network listener, and if the key was missing or invalid.
  if (a.port.empty() || a.dial_in || b.dial_in) return false;
  // Only the paths of serial ports can differ and still lead to the same place.
  if (a.port == b.port || a.is_remote()) return a.port == b.port;
  std::error_code error;
  const auto resolved = std::filesystem::canonical(a.port, error);
  return !error && resolved == std::filesystem::canonical(b.port, error);
}

Echo read_echo(Section& section) {
  return section.choice<Echo>("echo", {{"auto", Echo::unknown}, {"true", Echo::present}, {"false", Echo::absent}})
      .value_or(Echo::unknown);
}

const Protocol& read_protocol(Section& section, std::span<const Protocol> protocols) {
  assert(!protocols.empty());
  std::vector<std::string> names;
  names.reserve(protocols.size());
  for (const Protocol& protocol : protocols) names.emplace_back(protocol.name);
  return protocols[section.choice_index("protocol", names).value_or(0)];
}

AllowList read_allow_list(Section& section) {
  constexpr std::size_t max_subnets = 1024;
  const auto texts = section.texts("allow");
  if (!texts) return std::nullopt;
  if (texts->size() > max_subnets) section.complain("allow", fmt::format("more than the limit of {}", max_subnets));
  if (texts->empty()) section.complain("allow", "an empty list admits no one; name a network, or remove the key");
  std::vector<Subnet> subnets;
  for (const std::string& text : *texts) {
    if (const auto subnet = parse_subnet(text)) {
      subnets.push_back(*subnet);
    } else {
      section.complain("allow", fmt::format(R"('{}' is not an address or a network such as "192.168.1.0/24")", text));
    }
  }
  return subnets;
}

}  // namespace modmux
