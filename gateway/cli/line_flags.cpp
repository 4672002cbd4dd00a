#include "gateway/cli/line_flags.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <iterator>

#include "config/profile/profile_library.hpp"
#include "config/toml/writing.hpp"
#include "gateway/cli/flag_settings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::cli {
namespace {

// The default timeout through a Modbus TCP gateway, which may queue a request, time out and retry before it answers.
constexpr Duration gateway_timeout = 10s;

}  // namespace

std::optional<BusSettings> bus_from_flags(const LineOptions& options, Problems& problems) {
  // The flags are written as TOML and loaded, so that they get a file's checks and defaults. toml_line() returns
  // nothing for a flag that was not given.
  std::string quirks;
  for (const std::string& name : options.quirks) quirks += toml_string(name) + ",";
  std::string toml = "[[bus]]\nname = 'main'\n" + toml_line("port", options.port) + toml_line("baud", options.baud) +
                     toml_line("format", options.format) + toml_line("protocol", options.protocol) +
                     toml_line("direction", options.direction) + toml_line("gpio", options.gpio) +
                     toml_line("gpio_chip", options.gpio_chip) + toml_line("timeout", options.timeout) +
                     toml_line("registration", options.registration) +
                     toml_line("registration_hex", options.registration_hex) + toml_line("logger", options.logger) +
                     fmt::format("quirks = [{}]\naccept = {}\n", quirks, options.accept);
  if (options.port.starts_with("tls://") || options.certificate || options.key || options.ca)
    toml += "[bus.tls]\n" + toml_line("certificate", options.certificate) + toml_line("key", options.key) +
            toml_line("ca", options.ca);
  const LoadedSettings loaded = load_from_flags(toml);
  std::ranges::copy(loaded.problems, std::back_inserter(problems));
  if (!loaded.problems.empty()) return std::nullopt;
  BusSettings bus = loaded.settings.buses.front();
  const bool is_through_gateway = bus.link.framing->has_transaction_id;
  if (!options.timeout && is_through_gateway) bus.defaults.timeout = gateway_timeout;
  if (bus.link.dial_in)
    print_message(fmt::format("Waiting for the box to dial in at {}.", to_string(bus.link.dial_in->address)));
  return bus;
}

unsigned parse_number_flag(const char* flag, const std::string& text, unsigned least, unsigned most,
                           Problems& problems) {
  assert(least <= most);
  const auto number = parse_integer(text);
  if (number && *number >= least && *number <= most) return static_cast<unsigned>(*number);
  problems.push_back({{.key = flag}, fmt::format("'{}' is not a number from {} to {}", text, least, most)});
  return least;
}

std::uint8_t parse_slave_flag(const std::string& text, Problems& problems) {
  // Any byte is allowed, and not only 1 to 247. Modbus TCP devices often use the unit id 0 or 255, and some serial
  // devices answer at 0 or at the reserved addresses 248 to 255.
  return low_byte(parse_number_flag("--slave", text, 0, 255, problems));
}

}  // namespace modmux::cli
