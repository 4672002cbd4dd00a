#include "gateway/commissioning/draft.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "config/toml/writing.hpp"
#include "protocol/base/text.hpp"

namespace modmux::commissioning {
namespace {

constexpr std::string_view access_sections = R"(
# Only programs on this machine can connect, and they can only read. To serve your network, use
#   listen = "0.0.0.0:502"
#   allow = ["192.168.1.0/24"]
# with your own addresses. Modbus has no passwords: without read_only, whoever connects can change the devices.
[[listener]]
listen = "127.0.0.1:1502"
read_only = true

# The status page and API. Widen it in the same way.
[web]
listen = "127.0.0.1:8080"
)";

// Returns one line of TOML comment. printable() leaves no line break, so text from a device cannot escape the comment.
std::string toml_comment(std::string_view text) { return fmt::format("# {}\n", printable(text)); }

std::string registration_line(const Registration& registration) {
  if (registration.is_text) return fmt::format("registration = {}\n", toml_string(registration.bytes));
  std::string digits;
  for (const char byte : registration.bytes) digits += fmt::format("{:02X}", static_cast<unsigned char>(byte));
  return fmt::format("registration_hex = \"{}\"\n", digits);
}

std::string bus_section(const LinkSettings& link, const LineSpeed& speed, Duration timeout) {
  std::string text = "\n[[bus]]\nname = \"main\"\n";
  if (link.port.starts_with("/dev/ttyUSB") || link.port.starts_with("/dev/ttyACM"))
    text += toml_comment("This name may change at the next boot. The one in /dev/serial/by-id/ does not.");
  text += fmt::format("port = {}\nbaud = {}\nformat = \"{}\"\n", toml_string(link.port), speed.baud,
                      to_string(speed.format));
  if (!link.is_remote() && link.framing != &rtu_framing) text += fmt::format("protocol = \"{}\"\n", link.framing->name);
  if (link.dial_in) text += "accept = true\n";
  if (link.dial_in && !link.dial_in->registration.bytes.empty()) text += registration_line(link.dial_in->registration);
  if (link.logger) text += fmt::format("logger = {}\n", *link.logger);
  if (link.tls) {
    const auto path_of = [](const Credentials::File& file) {
      return toml_string(std::filesystem::absolute(file.path).string());
    };
    const Credentials::Files& files = link.tls->files();
    text += fmt::format("tls = {{ certificate = {}, key = {}, ca = {} }}\n", path_of(files.certificate),
                        path_of(files.key), path_of(files.ca));
  }
  if (link.direction != Direction::automatic)
    text += fmt::format("direction = \"{}\"\n", direction_names[static_cast<std::size_t>(link.direction)]);
  if (link.gpio) text += fmt::format("gpio = {}\ngpio_chip = {}\n", link.gpio->line, toml_string(link.gpio->chip));
  if (timeout > DeviceSettings{}.timeout) text += fmt::format("timeout = \"{}\"\n", to_string(timeout));
  return text;
}

std::string device_section(std::uint8_t address, const std::optional<Identity>& identity, Quirks quirks) {
  const bool is_certain = identity && identity->is_certain;
  std::string text = "\n" + toml_comment(identity ? describe(*identity) : "the scan ended before it was identified");
  text += fmt::format("[[device]]\nname = \"{}-{}\"\nbus = \"main\"\nslave = {}\n",
                      is_certain ? identity->candidates.front()->name : "device", address, address);
  if (!quirks.empty()) text += toml_line_for(quirks) + "\n";
  if (!identity || identity->candidates.empty()) return text;
  if (is_certain) return text + fmt::format("profile = {}\n", toml_string(identity->candidates.front()->name));
  text +=
      toml_comment("Compare `modmux read --profile NAME` with the device's display, then enable the one that agrees:");
  for (const auto& profile : identity->candidates) text += toml_comment("profile = " + toml_string(profile->name));
  return text;
}

}  // namespace

std::string block_list(const std::vector<CacheBlock>& blocks) {
  std::string text = "block = [\n";
  for (const auto& [range, max_age] : blocks) {
    text += fmt::format(R"(  {{ table = "{}", start = {}, count = {}, max_age = "{}" }},)"
                        "\n",
                        to_string(range.table), range.start, range.count, to_string(max_age));
  }
  return text + "]\n";
}

std::string draft_configuration(const Survey& survey, const LinkSettings& link, Duration timeout,
                                const std::vector<std::string>& notes) {
  std::string text =
      toml_comment("Written by `modmux scan`. Clients reach each device with its slave address as unit id.");
  for (const std::string& note : notes) text += toml_comment(note);
  text += access_sections;
  text += bus_section(link, survey.speed, timeout);
  if (!survey.overheard.empty()) text += "listen_only = true\n";
  for (const auto& [address, identity] : survey.devices) {
    text += device_section(address, identity, survey.quirks.contains(address) ? survey.quirks.at(address) : Quirks{});
    if (survey.overheard.contains(address)) text += block_list(survey.overheard.at(address));
  }
  return text;
}

}  // namespace modmux::commissioning
