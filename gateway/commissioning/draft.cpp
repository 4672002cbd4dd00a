#include "gateway/commissioning/draft.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "config/site/loader.hpp"
#include "config/toml/writing.hpp"
#include "gateway/cache/load_estimate.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/address_list.hpp"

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

// Returns the key for the bytes with which a serial device server that connects to us says who it is.
std::string registration_line(const Registration& registration) {
  if (registration.is_text) return fmt::format("registration = {}\n", toml_string(registration.bytes));
  std::string digits;
  for (const char byte : registration.bytes) digits += fmt::format("{:02X}", static_cast<unsigned char>(byte));
  return fmt::format("registration_hex = \"{}\"\n", digits);
}

std::string bus_section(const ScannedLine& line, const std::string& name) {
  const LinkSettings& link = line.link;
  const LineSpeed& speed = line.survey.speed;
  std::string text = "\n";
  for (const std::string& note : line.notes) text += toml_comment(note);
  text += fmt::format("[[bus]]\nname = {}\n", toml_string(name));
  if (link.port.starts_with("/dev/ttyUSB") || link.port.starts_with("/dev/ttyACM"))
    text += toml_comment("This name may change at the next boot. The one in /dev/serial/by-id/ does not.");
  text += fmt::format("port = {}\nbaud = {}\nformat = \"{}\"\n", toml_string(link.port), speed.baud,
                      to_string(speed.format));
  if (!link.is_remote() && link.framing != &rtu_framing) text += fmt::format("protocol = \"{}\"\n", link.framing->name);
  // A serial device server or modem that dials in connects to us, and may first send a registration to say who it is.
  if (link.dial_in) text += "accept = true\n";
  if (link.dial_in && !link.dial_in->registration.bytes.empty()) text += registration_line(link.dial_in->registration);
  // The logger is the serial number of a Solarman stick.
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
  if (line.timeout > DeviceSettings{}.timeout) text += fmt::format("timeout = \"{}\"\n", to_string(line.timeout));
  // The line has another master, so the gateway must not send on it.
  if (!line.survey.overheard.empty()) text += "listen_only = true\n";
  return text;
}

// How one line appears in the configuration.
struct LineDraft {
  const ScannedLine& line;
  std::string bus_name;
  std::string device_prefix;  // It keeps like devices on different lines apart.
  // The unit id of each slave that cannot have its own address as that. It is empty if no id is left.
  std::map<std::uint8_t, std::optional<unsigned>> units;
  std::optional<Duration> max_age;  // Set if the profiles' own ages would overload the line.
};

// Returns the `profile` key with its ages or, if the identity is uncertain, comments that offer each candidate.
std::string profile_keys(const Identity& identity, std::optional<Duration> max_age) {
  if (identity.candidates.empty()) return "";
  if (!identity.is_certain) {
    std::string text = toml_comment(
        "Compare `modmux read --profile NAME` with the device's display, then enable the one that agrees:");
    for (const auto& profile : identity.candidates) text += toml_comment("profile = " + toml_string(profile->name));
    return text;
  }
  std::string text = fmt::format("profile = {}\n", toml_string(identity.candidates.front()->name));
  if (max_age) text += fmt::format("max_age = \"{}\"\n", to_string(*max_age));
  // Polling more often than `max_age` would overload the line again. An unset `max_age` compares as less.
  if (max_age > default_poll) text += fmt::format("poll = \"{}\"\n", to_string(*max_age));
  return text;
}

// Returns the keys that follow a device's name and addresses.
std::string device_keys(const LineDraft& draft, std::uint8_t address) {
  const Survey& survey = draft.line.survey;
  std::string text;
  if (survey.quirks.contains(address)) text += toml_line_for(survey.quirks.at(address)) + "\n";
  if (const auto& identity = survey.devices.at(address)) text += profile_keys(*identity, draft.max_age);
  if (survey.overheard.contains(address)) text += block_list(survey.overheard.at(address));
  return text;
}

// Returns nothing if the slave has no unit id.
std::optional<int> unit_offset_of(const LineDraft& draft, std::uint8_t address) {
  const std::optional<unsigned> unit = draft.units.contains(address) ? draft.units.at(address) : address;
  return unit ? std::optional(static_cast<int>(*unit) - address) : std::nullopt;
}

// Groups the slaves that can share one entry, in the order of their addresses. Only devices that are known to be of one
// model do, and only three or more, since a pair is as short and easier to rename.
std::set<std::set<std::uint8_t>> like_slaves(const LineDraft& draft) {
  constexpr std::size_t fewest_in_one_entry = 3;
  std::set<std::set<std::uint8_t>> groups;
  std::map<std::tuple<std::string, std::string, std::optional<int>>, std::set<std::uint8_t>> by_likeness;
  for (const auto& [address, identity] : draft.line.survey.devices) {
    if (identity && identity->is_certain) {
      by_likeness[{identity->model, device_keys(draft, address), unit_offset_of(draft, address)}].insert(address);
    } else {
      groups.insert({address});
    }
  }
  for (const auto& [likeness, slaves] : by_likeness) {
    for (const std::uint8_t slave : slaves)
      groups.insert(slaves.size() >= fewest_in_one_entry ? slaves : std::set{slave});
  }
  return groups;
}

std::string device_section(const LineDraft& draft, const std::set<std::uint8_t>& slaves) {
  const std::uint8_t first = *slaves.begin();
  const bool has_several = slaves.size() > 1;
  std::string text = "\n";
  for (const std::uint8_t slave : slaves) {
    const auto& identity = draft.line.survey.devices.at(slave);
    const std::string found = identity ? describe(*identity) : "the scan ended before it was identified";
    text += toml_comment(has_several ? fmt::format("{}: {}", slave, found) : found);
  }
  const auto& identity = draft.line.survey.devices.at(first);
  text += fmt::format("[[device]]\nname = \"{}{}-{}\"\nbus = \"{}\"\n", draft.device_prefix,
                      identity && identity->is_certain ? identity->candidates.front()->name : "device",
                      has_several ? "{slave}" : std::to_string(first), draft.bus_name);
  text += has_several ? toml_line("slaves", format_addresses(slaves, ",")) : fmt::format("slave = {}\n", first);
  const auto offset = unit_offset_of(draft, first);
  if (!offset) {
    text += "unit = []  # No id is left; give this bus a [[listener]] of its own.\n";
  } else if (*offset != 0) {
    text += has_several ? fmt::format("unit_offset = {}\n", *offset) : fmt::format("unit = {}\n", first + *offset);
  }
  return text + device_keys(draft, first);
}

std::string line_sections(const LineDraft& draft) {
  std::string text = bus_section(draft.line, draft.bus_name);
  if (draft.max_age)
    text +=
        "\n" + toml_comment("This line cannot keep every value as fresh as the profiles ask, hence `max_age` below.");
  for (const std::set<std::uint8_t>& slaves : like_slaves(draft)) text += device_section(draft, slaves);
  return text;
}

// Loads the line's own text, so that the load is estimated exactly as `modmux check` will do it.
std::optional<Duration> max_age_that_fits(const LineDraft& draft) {
  // The file name would only appear in problems, which are not shown.
  const LoadedSettings loaded = load_settings(line_sections(draft), "scan.toml");
  return loaded.problems.empty() ? fitting_max_age(loaded.settings.buses.front()) : std::nullopt;
}

// The first device at each slave address keeps that as its unit id. The others get the lowest ids that are left.
void assign_units(std::vector<LineDraft>& drafts) {
  std::set<unsigned> free_ids;
  for (unsigned id = 1; id <= last_slave_address; ++id) free_ids.insert(id);
  for (const LineDraft& draft : drafts) {
    for (const auto& [address, identity] : draft.line.survey.devices) free_ids.erase(address);
  }
  std::set<std::uint8_t> kept;
  for (LineDraft& draft : drafts) {
    for (const auto& [address, identity] : draft.line.survey.devices) {
      if (kept.insert(address).second) continue;
      draft.units[address] =
          free_ids.empty() ? std::nullopt : std::optional(free_ids.extract(free_ids.begin()).value());
    }
  }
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

std::string draft_configuration(const std::vector<ScannedLine>& lines) {
  const bool has_several = lines.size() > 1;
  std::vector<LineDraft> drafts;
  for (std::size_t index = 0; index < lines.size(); ++index) {
    if (lines[index].survey.devices.empty()) continue;
    const std::string name = has_several ? fmt::format("line{}", index + 1) : "main";
    drafts.push_back({lines[index], name, has_several ? name + "-" : ""});
    drafts.back().max_age = max_age_that_fits(drafts.back());
  }
  assign_units(drafts);
  std::string text = toml_comment(
      fmt::format("Written by `modmux scan`. Clients reach each device with its slave address as unit id{}.",
                  has_several ? ", unless it has `unit` or `unit_offset`" : ""));
  text += access_sections;
  for (const LineDraft& draft : drafts) text += line_sections(draft);
  return text;
}

}  // namespace modmux::commissioning
