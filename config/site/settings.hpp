#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "config/site/protocols.hpp"
#include "config/site/virtual_settings.hpp"
#include "config/tls/credentials.hpp"
#include "config/toml/problem.hpp"
#include "protocol/base/network.hpp"
#include "protocol/modbus/line_speed.hpp"
#include "protocol/profile/profile.hpp"
#include "protocol/sunspec/map.hpp"

// The validated configuration, as plain data that load_settings() produces. Most members are named after their keys,
// which docs/configuration.md explains.
//
// An "entry" is one [[device]] table, or one of its `slaves`; several may lead to the same physical device. A "profile"
// describes the registers of a family of devices as named values, called "points". A "serial server" puts a serial line
// on the network.
namespace modmux {

// An exception to `read_only`, in the device's own addresses.
struct WritableRange {
  Range range;
  std::string device;  // The name of the entry that it is limited to; empty for any.
  bool operator==(const WritableRange&) const = default;
};

// What a listener, a Role or a device entry lets clients write.
struct Access {
  bool read_only = false;
  std::vector<WritableRange> writable;
  bool operator==(const Access&) const = default;
};

// How urgently a listener's requests are served when several wait for the same bus.
enum class Priority { high, normal, low };
inline constexpr auto priority_names = std::to_array<std::string_view>({"high", "normal", "low"});
inline std::string_view to_string(Priority priority) { return priority_names.at(static_cast<std::size_t>(priority)); }

// What switches the RS485 transceiver between sending and receiving: the adapter itself, the kernel's RS485 mode, or
// modmux through RTS or a GPIO pin.
enum class Direction { automatic, kernel, rts, rts_inverted, gpio, gpio_inverted };
inline constexpr auto direction_names =
    std::to_array<std::string_view>({"auto", "kernel", "rts", "rts-inverted", "gpio", "gpio-inverted"});
// Whether the serial adapter receives its own transmissions. If that is unknown, modmux learns it.
enum class Echo { unknown, present, absent };

struct GpioPin {
  std::string chip = "/dev/gpiochip0";
  unsigned line = 0;  // The pin's number on the chip.

  bool operator==(const GpioPin&) const = default;
};

// The bytes with which a serial server that dials in identifies itself after connecting.
struct Registration {
  std::string bytes;    // Empty if it sends nothing.
  bool is_text = true;  // False if the bytes were configured as `registration_hex`.

  bool operator==(const Registration&) const = default;
};

// The settings of a bus whose serial server connects to the gateway, instead of the other way round.
struct DialInSettings {
  Endpoint address;  // Where the gateway listens for it.
  Registration registration;
  bool operator==(const DialInSettings&) const = default;
};

// Everything needed to open the link of a bus, or of a serial listener.
struct LinkSettings {
  std::string port;  // The `port` key as written: a device path, or "SCHEME://HOST:PORT".
  LinkKind kind = LinkKind::serial;
  const Framing* framing = &rtu_framing;
  HostAndPort remote;  // Unused for a serial port.
  LineSpeed speed;     // For a remote link, it only serves to calculate transmission times.
  Direction direction = Direction::automatic;
  std::optional<GpioPin> gpio;  // Set if `direction` is gpio or gpio_inverted.

  std::optional<Credentials> tls;
  std::optional<DialInSettings> dial_in;
  // The serial number of a Solarman stick (an inverter's Wi-Fi data logger). If empty, it is learned from the replies.
  std::optional<std::uint32_t> logger;

  // Returns how long a request and its reply occupy the line.
  Duration exchange_time(std::size_t request_pdu_size, std::size_t reply_pdu_size) const {
    return speed.exchange_time(*framing, request_pdu_size, reply_pdu_size);
  }
  // Whether every slave takes a write to address 0 as a broadcast. In Modbus TCP, the framing with transaction ids,
  // 0 is a unit id like any other.
  bool reaches_all_at_address_zero() const { return !framing->has_transaction_id; }
  bool is_remote() const { return kind != LinkKind::serial; }
  // Whether the link can carry another master's traffic, as `listen_only` needs. Modbus TCP (the framing with
  // transaction ids) and UDP bring only the replies to the gateway's own requests.
  bool can_be_overheard() const { return !framing->has_transaction_id && kind != LinkKind::udp; }
  // Whether both links lead to the same devices. If so, a bus counts as the same one after a reload.
  bool reaches_same_line(const LinkSettings& other) const;
  bool operator==(const LinkSettings&) const = default;
};

struct DeviceEntry;

// The access rules for TLS clients whose certificate names this role. They replace the listener's own rules.
struct Role {
  std::string name;
  Access access;
};

// How long a client without transaction ids waits for an answer. A later answer is not sent, because the client would
// take it for the answer to its next request.
struct AnswerLimit {
  Duration within{};
  // If set, a late answer is dropped only if the gateway delayed it; one that is late because the device is slow
  // passes, as it would on a cable. The default limit sets this, since it only guesses the client's timeout.
  bool is_only_for_delayed_answers = false;
};

// A [[listener]]: a network address or a serial port at which clients come in.
struct ListenerSettings {
  Endpoint address;
  Place place;  // Where its address or port was written, for errors in opening it.
  const Protocol* protocol = network_protocols.data();  // The default is the first, Modbus TCP.
  AllowList allow;
  Access access;
  std::optional<Credentials> tls;
  std::vector<Role> roles;
  Priority priority = Priority::normal;
  bool has_wrong_lengths = false;  // The quirk "wrong-length": its clients' MBAP length fields are not trusted.
  bool in_order = true;            // Whether answers are sent in the order of their requests.
  std::optional<AnswerLimit> answer_limit;
  // The listener's own unit ids, which replace the gateway-wide ones. Each maps to an index into Settings::devices.
  std::map<std::uint8_t, std::size_t> units;
  std::map<std::uint8_t, std::size_t> virtual_units;  // Like `units`, with indexes into Settings::virtual_units.
  // The index of the bus on which all unit ids that are not in `units` are slave addresses.
  std::optional<std::size_t> bus;
  // A serial listener uses `link` and `echo` instead of `address`.
  LinkSettings link;
  Echo echo = Echo::unknown;
  std::size_t number = 0;  // Its index in Settings::listeners.

  bool is_serial() const { return protocol->link == LinkKind::serial; }
  bool takes_datagrams() const { return protocol->link == LinkKind::udp; }
  // Returns the rules for a client. If the listener has roles, a client without one of them may only read.
  const Access& access_for(const std::optional<PeerCertificate>& certificate) const;
  bool has_own_units() const { return bus || !units.empty() || !virtual_units.empty(); }
  // Whether one of the listener's own unit ids leads to `device`, which is Settings::devices[index].
  bool shows(std::size_t index, const DeviceEntry& device) const;
  // Returns its address or serial port. "/udp" tells a UDP listener from a TCP listener at the same address.
  std::string name() const { return is_serial() ? link.port : to_string(address) + (takes_datagrams() ? "/udp" : ""); }
  // If the length field is not trusted, a request's function code says where it ends.
  const Framing& framing() const { return has_wrong_lengths ? mbap_framing_by_function : *protocol->framing; }
};

struct WebSettings {
  std::optional<Endpoint> address = parse_endpoint("127.0.0.1:8080");  // Empty if the web server is off.
  std::optional<Place> place;  // Where `listen` was written; empty if the address is the default.
  AllowList allow;
};

// A [[device.block]]: a range that can be read without side effects, and so may be cached for `max_age`.
struct CacheBlock {
  Range range;
  Duration max_age{};

  bool operator==(const CacheBlock&) const = default;
};

// One item of a device's `fallback`: what modmux writes when no client has written to those registers for a while.
struct FallbackSettings {
  Reading registers;  // In the device's own addresses.
  Duration after{};
  std::string description;  // Such as "holding 256 = 0", or "active_power_limit = 0 %".
};

// How often a device with a profile is polled, unless its `poll` says otherwise.
inline constexpr Duration default_poll = 10s;

// The settings of one physical device, merged from its bus, its profile and all the [[device]] entries that lead to it.
struct DeviceSettings {
  std::uint8_t address = 0;
  std::string name;  // The name of its first entry; empty if only passthrough reaches it.
  Duration timeout = 1s;
  unsigned retries = 1;
  Duration gap{};              // Extra silence on the line before each request.
  Habits habits;               // Its limits and quirks.
  Duration settle{};           // How long after a write nothing is cached.
  std::optional<Range> probe;  // What the gateway's own test reads ask for.
  // 6 or 16, if the device accepts only that one for writing registers.
  std::optional<std::uint8_t> write_function;
  std::shared_ptr<const Profile> profile;  // Null if it has none.
  std::optional<Duration> poll;            // The polling interval; empty if it is not polled.
  std::optional<Duration> max_age;         // Overrides the max_age of the profile's live blocks.
  std::optional<Duration> cache;           // If set, any read may be cached for this long.
  std::vector<CacheBlock> blocks;
  std::vector<FallbackSettings> fallbacks;  // They do not overlap.

  // Returns how long after a request its reply may still arrive.
  Duration late_limit() const { return habits.late_limit.value_or(5 * timeout); }
  bool has(Quirk quirk) const { return habits.quirks.has(quirk); }
};

// A [[bus]]: one line, local or remote, with its devices.
struct BusSettings {
  std::string name;
  LinkSettings link;
  Place place;      // Where its port was written, for errors in opening it.
  AllowList allow;  // The addresses from which a serial server may dial in.
  Echo echo = Echo::unknown;
  bool passthrough = false;     // Whether unit ids that no entry claims go to this bus as slave addresses.
  bool broadcast = false;       // Whether a write to unit 0 goes to all its slaves.
  bool listen_only = false;     // Whether it never sends, and serves what it overhears of another master's traffic.
  Duration turnaround = 100ms;  // The silence after a broadcast.
  Duration connect_delay{};     // The silence after the link opens.
  Duration max_wait = 5s;       // How long a request may wait in the queue.
  unsigned max_queue = 1024;    // With this many requests waiting, further reads get exception 06.
  DeviceSettings defaults;      // The settings of slaves that have no [[device]] entry.
  std::vector<DeviceSettings> devices;

  // Returns the settings of the device at this slave address, or the bus's defaults if none is configured there.
  DeviceSettings device(std::uint8_t address) const;
  Duration longest_timeout() const;
  // Whether the address is 0 and no device is configured there, so that no reply is to be expected.
  bool is_broadcast_address(std::uint8_t address) const;
};

// A [[device.map]]: requests for the addresses in `range` go to the addresses in `target` on the device.
struct Window {
  Range range;
  Range target;
  bool operator==(const Window&) const = default;
};

// A [[device]] entry: one way for clients to reach a physical device, with its own unit ids, windows and access rules.
struct DeviceEntry {
  std::string name;
  std::string name_pattern;  // With `slaves`, the name as written, such as "east-{slave}". Otherwise empty.
  std::size_t bus = 0;       // An index into Settings::buses.
  std::uint8_t slave = 0;
  std::vector<std::uint8_t> units;  // Its gateway-wide unit ids.
  std::vector<Window> windows;      // Sorted by `range`, without overlaps.
  Access access;
  std::optional<sunspec::Options> sunspec;  // Set if its values are also served as a SunSpec map.
  double sunspec_ceiling = 100;             // The highest power limit that may be written, in percent.

  const std::string& name_as_written() const { return name_pattern.empty() ? name : name_pattern; }
};

struct MqttSettings {
  // The settings of the connection to the broker.
  struct Broker {
    std::string url;
    HostAndPort address;
    bool has_tls = false;
    std::optional<Credentials::File> ca;  // Without this file, the system's CAs are trusted.
    std::string username;
    std::string password;
    std::string topic = "modmux";  // The prefix of every topic.
    bool operator==(const Broker&) const = default;
  };

  Broker broker;
  bool home_assistant = false;  // Whether the devices are announced to Home Assistant, under `discovery_prefix`.
  std::string discovery_prefix = "homeassistant";
  // The settings that may be written over MQTT, keyed by device name and point id. The value is the ceiling in percent,
  // for a power limit that has one.
  std::map<std::pair<std::string, std::string>, std::optional<double>> writable;
};

enum class LogLevel { trace, debug, info, warning };

// The whole configuration. A reload makes a new one.
struct Settings {
  std::vector<ListenerSettings> listeners;
  WebSettings web;
  std::vector<BusSettings> buses;
  std::vector<DeviceEntry> devices;
  std::vector<VirtualUnitSettings> virtual_units;
  std::optional<MqttSettings> mqtt;
  std::optional<std::string> state_directory;  // Without one, nothing outlives a restart.
  unsigned max_connections = 1024;             // Counts the Modbus clients of all listeners together.
  LogLevel log_level = LogLevel::info;

  // Returns null if no entry has this name.
  const DeviceEntry* entry_named(std::string_view name) const;
  // Returns the index of the entry with this name, or of each entry that has it as its pattern.
  std::vector<std::size_t> entries_matching(std::string_view name) const;
  // Returns the error for a name that matches no entry, with a suggestion.
  std::string no_such_device(std::string_view name) const;
  // Returns the name of the value's device, "sum of 12" for a sum, or "" if it has no device.
  std::string source_of(const VirtualValue& value) const;
  // Returns null if the entry has no profile.
  std::shared_ptr<const Profile> profile_of(const DeviceEntry& entry) const;
  // Returns all entries with the same bus and slave address as `entry`, including `entry` itself.
  std::vector<const DeviceEntry*> entries_of_same_slave(const DeviceEntry& entry) const;
  // Returns the lowest `sunspec_ceiling` among the slave's entries with `sunspec_control`, or nothing if it has none.
  std::optional<double> power_ceiling_of(const DeviceEntry& entry) const;
  // Returns the TCP listener, or with `for_datagrams` the UDP listener, that covers this local address; or null.
  const ListenerSettings* listener_at(const Endpoint& local, bool for_datagrams) const;
  // After a reload, returns the listener that takes over a client of the previous configuration's listener `earlier`,
  // or null. `local` is the address that the client connected to.
  const ListenerSettings* successor_of(const ListenerSettings& earlier, const Endpoint& local) const;
};

}  // namespace modmux
