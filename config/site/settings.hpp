#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "config/site/protocols.hpp"
#include "config/tls/credentials.hpp"
#include "config/toml/problem.hpp"
#include "protocol/base/network.hpp"
#include "protocol/modbus/line_speed.hpp"
#include "protocol/profile/profile.hpp"
#include "protocol/sunspec/map.hpp"

// A validated configuration. docs/configuration.md explains each setting.
namespace modmux {

struct WritableRange {
  Range range;
  std::string device;  // empty for any
};

struct Access {
  bool read_only = false;
  std::vector<WritableRange> writable;
};

enum class Priority { high, normal, low };
inline constexpr auto priority_names = std::to_array<std::string_view>({"high", "normal", "low"});
inline std::string_view to_string(Priority priority) { return priority_names.at(static_cast<std::size_t>(priority)); }

enum class Direction { automatic, kernel, rts, rts_inverted, gpio, gpio_inverted };
inline constexpr auto direction_names =
    std::to_array<std::string_view>({"auto", "kernel", "rts", "rts-inverted", "gpio", "gpio-inverted"});
enum class Echo { unknown, present, absent };

struct GpioPin {
  std::string chip = "/dev/gpiochip0";
  unsigned line = 0;

  bool operator==(const GpioPin&) const = default;
};

// What a box that dials in sends first.
struct Registration {
  std::string bytes;  // Empty if it sends nothing.
  bool is_text = true;

  bool operator==(const Registration&) const = default;
};

// Where a box connects to the gateway, in place of the gateway to it.
struct DialInSettings {
  Endpoint address;
  Registration registration;
  bool operator==(const DialInSettings&) const = default;
};

// What it takes to open a bus, or a serial listener.
struct LinkSettings {
  std::string port;  // as written
  LinkKind kind = LinkKind::serial;
  const Framing* framing = &rtu_framing;
  HostAndPort remote;
  LineSpeed speed;
  Direction direction = Direction::automatic;
  std::optional<GpioPin> gpio;  // with either direction that is switched by one

  std::optional<Credentials> tls;
  std::optional<DialInSettings> dial_in;
  std::optional<std::uint32_t> logger;  // The serial number of a Solarman stick.

  Duration exchange_time(std::size_t request_pdu_size, std::size_t reply_pdu_size) const {
    return speed.exchange_time(*framing, request_pdu_size, reply_pdu_size);
  }
  // Whether every slave takes a write to address 0 for a broadcast. Behind a gateway it is a unit id like any other.
  bool reaches_all_at_address_zero() const { return !framing->has_transaction_id; }
  bool is_remote() const { return kind != LinkKind::serial; }
  bool can_be_overheard() const { return !framing->has_transaction_id && kind != LinkKind::udp; }
  // Whether both lead to the same devices. That is what makes a bus the same one after a reload.
  bool reaches_same_line(const LinkSettings& other) const;
  bool operator==(const LinkSettings&) const = default;
};

struct DeviceEntry;

// What the clients with this role in their certificates may do, in place of the listener's own rules.
struct Role {
  std::string name;
  Access access;
};

// How long a client without transaction ids waits. It would take a later answer for that of its next request.
struct AnswerLimit {
  Duration within{};
  // The default knows nothing of the client, so it lets a slow device's answer pass, as a cable would.
  bool is_only_for_delayed_answers = false;
};

struct ListenerSettings {
  Endpoint address;
  Place place;
  const Protocol* protocol = network_protocols.data();
  AllowList allow;
  Access access;
  std::optional<Credentials> tls;
  std::vector<Role> roles;
  Priority priority = Priority::normal;
  bool has_wrong_lengths = false;
  bool in_order = true;
  std::optional<AnswerLimit> answer_limit;
  // Its own unit ids, in place of the common ones: indexes into the devices, and into the buses.
  std::map<std::uint8_t, std::size_t> units;
  std::optional<std::size_t> bus;
  // For a serial master, in place of the address:
  LinkSettings link;
  Echo echo = Echo::unknown;
  std::size_t number = 0;  // its index in the listeners

  bool is_serial() const { return protocol->link == LinkKind::serial; }
  bool takes_datagrams() const { return protocol->link == LinkKind::udp; }
  const Access& access_for(const std::optional<PeerCertificate>& certificate) const;
  bool has_own_units() const { return bus || !units.empty(); }
  // Whether one of its own unit ids leads to the device with this index.
  bool shows(std::size_t index, const DeviceEntry& device) const;
  // Its address or port. A TCP and a UDP listener can have the same address.
  std::string name() const { return is_serial() ? link.port : to_string(address) + (takes_datagrams() ? "/udp" : ""); }
  const Framing& framing() const { return has_wrong_lengths ? mbap_framing_by_function : *protocol->framing; }
};

struct WebSettings {
  std::optional<Endpoint> address = parse_endpoint("127.0.0.1:8080");
  std::optional<Place> place;  // none while the address is the default
  AllowList allow;
};

struct CacheBlock {
  Range range;
  Duration max_age{};

  bool operator==(const CacheBlock&) const = default;
};

// One physical device. Several [[device]] entries may lead to it.
struct DeviceSettings {
  std::uint8_t address = 0;
  std::string name;  // empty if it is only reached by passthrough
  Duration timeout = 1s;
  unsigned retries = 1;
  Duration gap{};
  Habits habits;
  Duration settle{};
  std::optional<Range> probe;
  std::optional<std::uint8_t> write_function;  // The only one with which it takes writes of registers.
  std::shared_ptr<const Profile> profile;
  std::optional<Duration> poll;
  std::optional<Duration> max_age;
  std::optional<Duration> cache;
  std::vector<CacheBlock> blocks;

  Duration late_limit() const { return habits.late_limit.value_or(5 * timeout); }
  bool has(Quirk quirk) const { return habits.quirks.has(quirk); }
};

struct BusSettings {
  std::string name;
  LinkSettings link;
  Place place;
  AllowList allow;  // of a box that dials in
  Echo echo = Echo::unknown;
  bool passthrough = false;
  bool broadcast = false;
  bool listen_only = false;
  Duration turnaround = 100ms;
  Duration connect_delay{};
  Duration max_wait = 5s;
  unsigned max_queue = 1024;
  DeviceSettings defaults;
  std::vector<DeviceSettings> devices;

  // The configured device, or else the defaults at that address.
  DeviceSettings device(std::uint8_t address) const;
  Duration longest_timeout() const;
  // Whether nobody answers at that address.
  bool is_broadcast_address(std::uint8_t address) const;
};

// Clients' `range` is the device's `target`.
struct Window {
  Range range;
  Range target;
};

// A [[device]] entry: one way for clients to reach a device.
struct DeviceEntry {
  std::string name;
  std::size_t bus = 0;
  std::uint8_t slave = 0;
  std::vector<std::uint8_t> units;
  std::vector<Window> windows;
  Access access;
  std::optional<sunspec::Options> sunspec;
  double sunspec_ceiling = 100;  // percent
};

struct MqttSettings {
  // What it takes to connect.
  struct Broker {
    std::string url;
    HostAndPort address;
    bool has_tls = false;
    std::optional<Credentials::File> ca;  // without one, the system's are trusted
    std::string username;
    std::string password;
    std::string topic = "modmux";
    bool operator==(const Broker&) const = default;
  };

  Broker broker;
  bool home_assistant = false;
  std::string discovery_prefix = "homeassistant";
  // By a device's name and a point's id. For a power limit, the ceiling that it is held to.
  std::map<std::pair<std::string, std::string>, std::optional<double>> writable;
};

enum class LogLevel { trace, debug, info, warning };

struct Settings {
  std::vector<ListenerSettings> listeners;
  WebSettings web;
  std::vector<BusSettings> buses;
  std::vector<DeviceEntry> devices;
  std::optional<MqttSettings> mqtt;
  unsigned max_connections = 1024;
  LogLevel log_level = LogLevel::info;

  const DeviceEntry* entry_named(std::string_view name) const;
  // With `entry` itself.
  std::vector<const DeviceEntry*> entries_of_same_slave(const DeviceEntry& entry) const;
  // The lowest `sunspec_ceiling` of those that have `sunspec_control`.
  std::optional<double> power_ceiling_of(const DeviceEntry& entry) const;
  // The listener that takes connections, or datagrams, to this address of the machine; or null.
  const ListenerSettings* listener_at(const Endpoint& local, bool for_datagrams) const;
  // The one that has taken the place of an earlier configuration's, for a client who came to `local`; or null.
  const ListenerSettings* successor_of(const ListenerSettings& earlier, const Endpoint& local) const;
};

}  // namespace modmux
