#include "config/site/listener_section.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/site/access_section.hpp"
#include "config/site/link_keys.hpp"
#include "config/site/tls_section.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// Reads `listen`, and reports a collision with an earlier listener or a dial-in bus. Returns nothing only if the key is
// absent or malformed. UDP addresses (`for_datagrams`) do not collide with TCP addresses. A dial-in bus
// listens too: its "box", a serial server or modem, connects to the gateway.
std::optional<Endpoint> read_address(Section& section, const Settings& settings, bool for_datagrams) {
  const auto text = section.text("listen");
  if (!text) return std::nullopt;
  const auto address = parse_endpoint(*text);
  if (!address) {
    section.complain("listen",
                     fmt::format(R"('{}' is not an address with a port, such as "0.0.0.0:502" or "[::]:502")", *text));
    return std::nullopt;
  }
  for (const ListenerSettings& other : settings.listeners) {
    if (other.is_serial() || other.takes_datagrams() != for_datagrams || !other.address.overlaps(*address)) continue;
    section.complain("listen", fmt::format("{} is taken by the listener on line {} ({}); use another port", *text,
                                           other.place.line, to_string(other.address)));
    return address;
  }
  for (const BusSettings& bus : settings.buses) {
    if (for_datagrams || !bus.link.dial_in || !bus.link.dial_in->address.overlaps(*address)) continue;
    section.complain("listen",
                     fmt::format("{} is where the box of bus '{}' dials in; use another port", *text, bus.name));
    break;
  }
  return address;
}

template <class Named>
std::vector<std::string> names_of_all(const std::vector<Named>& all) {
  std::vector<std::string> names;
  names.reserve(all.size());
  for (const Named& each : all) names.push_back(each.name);
  return names;
}

// Reads the keys of a network listener. Returns false if it has no valid address.
bool read_network_address(Section& section, const Settings& settings, ListenerSettings& listener) {
  section.require({"listen"});
  listener.protocol = &read_protocol(section, network_protocols);
  const auto address = read_address(section, settings, listener.takes_datagrams());
  listener.address = address.value_or(Endpoint{});
  for (const char* key : {"port", "baud", "format", "direction", "gpio", "gpio_chip", "echo"})
    section.forbid(key, "belongs to a listener with a serial `port`; remove the key");
  return address.has_value();
}

// Reads the keys of a listener for a serial master. Returns false if `port` was mistaken for a TCP port number.
bool read_serial_port(Section& section, const Settings& settings, ListenerSettings& listener) {
  // RTU stands in until the framing is known, so that the listener counts as serial even if its keys have errors.
  listener.protocol = serial_protocols.data();
  section.forbid("listen", "a listener has either `listen` or a serial `port`; remove one");
  if (section.has("port", Node::integer)) {
    section.forbid("port", R"(is a serial port; for a TCP port write `listen = "0.0.0.0:502"`)");
    section.text("protocol");  // Keeps the key from being reported as unknown too.
    return false;
  }
  listener.link = read_link(section);
  if (!listener.link.is_remote())
    listener.protocol = std::ranges::find(serial_protocols, listener.link.framing, &Protocol::framing);
  listener.echo = read_echo(section);
  if (listener.link.is_remote()) section.complain("port", "must be a serial port; for the network use `listen`");
  if (section.has("allow")) section.complain("allow", "a serial master has no address; remove the key");
  for (const BusSettings& bus : settings.buses) {
    if (is_same_port(bus.link, listener.link))
      section.complain("port", fmt::format("bus '{}' uses this port; a serial master needs one of its own", bus.name));
  }
  for (const ListenerSettings& other : settings.listeners) {
    if (is_same_port(other.link, listener.link))
      section.complain("port", fmt::format("the listener on line {} uses this port", other.place.line));
  }
  return true;
}

// Reads the name of a bus or a device, and returns its index in `names`. `noun` says which of the two, for the error.
std::optional<std::size_t> read_name_as_index(Section& section, const std::string& key, std::string_view noun,
                                              const std::vector<std::string>& names) {
  const auto name = section.text(key);
  if (!name) return std::nullopt;
  const auto found = std::ranges::find(names, *name);
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
  section.complain(key, fmt::format("there is no {} '{}'; {}", noun, *name, suggestion(*name, names)));
  return std::nullopt;
}

// Reads `tls` and the [[listener.role]] tables. A role is a word in a client's certificate (Modbus/TCP Security), and
// its table says what such clients may write.
void read_tls_and_roles(Section& section, const Settings& settings, ListenerSettings& listener) {
  const LinkKind kind = listener.protocol->link;
  if (kind == LinkKind::tls) section.require({"tls"});
  listener.tls = read_credentials(section);
  if (listener.tls && kind != LinkKind::tcp && kind != LinkKind::tls)
    section.complain("tls", "only a listener on TCP can have it");
  section.tables("role", [&](Section& entry) {
    entry.require({"name"});
    // A role inherits the listener's `read_only`. Listing what it may write implies that it may write nothing else.
    const bool is_read_only_by_default = listener.access.read_only || entry.has("writable");
    Role role{entry.name("name").value_or(""), read_access(entry, &settings, is_read_only_by_default)};
    if (!role.name.empty() && std::ranges::count(listener.roles, role.name, &Role::name) != 0)
      entry.complain("name", "this role is listed twice");
    listener.roles.push_back(std::move(role));
  });
  if (section.has("role") && !section.has("tls"))
    section.complain("role", "comes from a certificate, so it needs `tls`");
  if (!listener.roles.empty() && section.has("writable"))
    section.complain("writable", "with roles, other certificates only read; move it into a role");
}

// Reads `answer_within`, the time after which an answer is withheld, since an RTU or ASCII client would take it for the
// answer to its next request.
std::optional<AnswerLimit> read_answer_limit(Section& section, const ListenerSettings& listener) {
  // A libmodbus master times out after 500 ms by default, and its serial adapter uses up some of that.
  constexpr Duration serial_master_default = 400ms;
  const auto within = section.duration("answer_within", 1ms, 10min);
  if (within && listener.framing().has_transaction_id)
    section.complain("answer_within", "a client with transaction ids can tell a late answer itself; remove the key");
  if (within) return AnswerLimit{*within};
  return listener.is_serial()
             ? std::optional(AnswerLimit{.within = serial_master_default, .is_only_for_delayed_answers = true})
             : std::nullopt;
}

// Reports two devices that would have the same SunSpec unit id on this listener.
void check_sunspec_units(Section& section, const Settings& settings, const ListenerSettings& listener) {
  std::map<std::uint8_t, const DeviceEntry*> devices_by_unit;
  for (std::size_t index = 0; index < settings.devices.size(); ++index) {
    const DeviceEntry& device = settings.devices[index];
    if (!device.sunspec || !listener.shows(index, device)) continue;
    const auto [other, is_new] = devices_by_unit.emplace(device.sunspec->unit, &device);
    if (is_new) continue;
    section.complain(
        section.has("units") ? "units" : "bus",
        fmt::format("devices '{}' and '{}' would both have SunSpec unit {} here; give one another `sunspec_unit`",
                    other->second->name, device.name, device.sunspec->unit));
  }
}

// Reads `units` and `bus`, which give the listener its own unit ids in place of the gateway-wide ones.
void read_own_units(Section& section, const Settings& settings, ListenerSettings& listener) {
  listener.bus = read_name_as_index(section, /*key=*/"bus", /*noun=*/"bus", names_of_all(settings.buses));
  section.table("units", [&](Section& units) {
    if (units.keys().empty())
      units.complain({}, R"(is empty; name a device, as in { 1 = "meter" }, or remove the key)");
    // The virtual units follow the devices.
    std::vector<std::string> names = names_of_all(settings.devices);
    std::ranges::move(names_of_all(settings.virtual_units), std::back_inserter(names));
    for (const std::string& key : units.keys()) {
      const auto index = read_name_as_index(units, key, /*noun=*/"device", names);
      // On a serial line, unit 0 is the broadcast address and cannot name a device.
      const auto unit = parse_integer(key);
      if (!unit || *unit < (listener.is_serial() ? 1 : 0) || *unit > 255) {
        units.complain(key, fmt::format("is not a unit id from {} to 255", listener.is_serial() ? 1 : 0));
        continue;
      }
      const std::uint8_t id = low_byte(static_cast<std::uint64_t>(*unit));
      if (listener.units.contains(id) || listener.virtual_units.contains(id)) {
        units.complain(key, "this unit id is given twice");
      } else if (index && *index < settings.devices.size()) {
        listener.units[id] = *index;
      } else if (index) {
        listener.virtual_units[id] = *index - settings.devices.size();
      }
    }
  });
  check_sunspec_units(section, settings, listener);
}

}  // namespace

void read_listener(Section& section, Settings& settings) {
  ListenerSettings listener{.place = section.place(section.has("port") ? "port" : "listen"),
                            .number = settings.listeners.size()};
  const bool has_address_or_port = section.has("port") ? read_serial_port(section, settings, listener)
                                                       : read_network_address(section, settings, listener);
  // A listener has only this one quirk: its clients fill in the MBAP length field wrongly.
  listener.has_wrong_lengths = !section.choices("quirks", std::array<std::string_view, 1>{"wrong-length"}).empty();
  if (listener.has_wrong_lengths && listener.protocol->framing != &mbap_framing)
    section.complain("quirks", "only Modbus TCP has a length field; remove the key");
  listener.allow = read_allow_list(section);
  listener.access = read_access(section, &settings);
  read_tls_and_roles(section, settings, listener);
  listener.priority = section.enumerated<Priority>("priority", priority_names).value_or(Priority::normal);
  listener.in_order = section.flag("in_order").value_or(true);
  if (!listener.in_order && !listener.framing().has_transaction_id)
    section.complain("in_order", "without transaction ids, only their order says what answers are for; remove the key");
  listener.answer_limit = read_answer_limit(section, listener);
  read_own_units(section, settings, listener);
  // A listener without an address is left out, so that later ones are not reported as colliding with it.
  if (has_address_or_port) settings.listeners.push_back(std::move(listener));
}

void read_web(Section& section, Settings& settings) {
  const auto address =
      section.is_off("listen") ? std::nullopt : read_address(section, settings, /*for_datagrams=*/false);
  // Without the key the default address stays. With "off" the address is empty, which turns the web server off.
  if (section.has("listen")) settings.web = {address, section.place("listen")};
  settings.web.allow = read_allow_list(section);
}

}  // namespace modmux
