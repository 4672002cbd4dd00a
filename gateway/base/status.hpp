#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "gateway/base/event_log.hpp"
#include "gateway/base/failure.hpp"
#include "gateway/base/recurrence.hpp"
#include "protocol/modbus/rtu.hpp"
#include "protocol/profile/number_format.hpp"
#include "protocol/profile/values.hpp"

// Snapshots of the gateway's state, for the web page, the API and the metrics. They are copies, taken on the event
// loop's thread, so another thread may read them at its own pace.
namespace modmux {

// A count since the start, under a snake_case name from a fixed set.
struct Count {
  std::string_view name;
  std::uint64_t value = 0;
};

// A distribution of durations. `bounds`, which are the buckets' upper limits, and `sum` are in seconds.
struct Histogram {
  static constexpr std::array<double, 10> bounds{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5};
  std::array<std::uint64_t, bounds.size() + 1> buckets{};  // Not cumulative. The last has no upper limit.
  double sum = 0;

  void add(Duration duration) {
    const double seconds = to_seconds(duration);
    ++buckets[static_cast<std::size_t>(std::ranges::lower_bound(bounds, seconds) - bounds.begin())];
    sum += seconds;
  }
};

// How often one register or coil has been written.
struct WriteCount {
  Table table;
  unsigned address;
  std::uint64_t writes;
};

// A slave address that has answered, whether or not it is configured.
struct SlaveStatus {
  std::uint8_t slave = 0;
  std::string device;      // The configured device's name, or empty.
  std::string_view state;  // Either "online" or "offline".
  std::optional<Time> last_answer;
  std::optional<Duration> latency;  // A slowly decaying peak of its response time.
  std::string notice;               // What is wrong with the device and how to fix it, or empty.
  std::vector<WriteCount> writes;
};

// The line time of one bus that the clients at one host have used, those that have gone included.
struct HostLineTime {
  std::string host;
  Duration line_time{};
};

struct BusStatus {
  std::string name;
  std::string port;
  std::string line;        // The serial settings, such as "9600 8N1".
  std::string_view state;  // One of "up", "opening" and "down".
  std::string problem;     // Why it is down.
  std::string_view echo;   // Whether the adapter hears its own requests: "present", "absent" or "unknown".
  std::size_t queued = 0;  // The requests that are waiting for the line.
  Duration busy{};         // The line time used since the start.
  std::uint64_t requests = 0;
  std::uint64_t probes = 0;  // The harmless reads that the gateway sent to check on a device.
  std::uint64_t retries = 0;
  std::uint64_t reopens = 0;           // How often the port or connection was opened again.
  std::vector<Count> failures;         // Requests that failed, by cause.
  std::vector<Count> discards;         // How often received bytes were thrown away, by reason.
  std::vector<Count> discarded_bytes;  // How many bytes that was, by reason.
  std::vector<Count> cache;            // Clients' reads, by CacheResult.
  Histogram queue_wait;                // How long clients' requests waited to be sent.
  Histogram exchange_time;             // From sending a request to its reply or failure.
  std::vector<SlaveStatus> slaves;
  std::vector<HostLineTime> hosts;
};

// Whether a device serves one block of its profile.
struct BlockStatus {
  std::size_t block = 0;  // An index into the profile's blocks.
  // One of "pending" (not yet read), "ok", "refused" (answered with an exception) and "ignored" (not answered).
  std::string_view state;
};

// One item of a device's `fallback`.
struct FallbackStatus {
  std::string description;  // What it writes, such as "holding 256 = 0".
  Duration after{};
  // It is "idle" until a client writes, then "armed", and "due" from the end of its time until it is acknowledged.
  std::string_view state;
  std::optional<Duration> time_left;  // Empty while it is idle.
  std::optional<Exception> failure;   // How its last write failed, while it is due.
};

// One `[[device]]` entry of the configuration.
struct DeviceStatus {
  std::string name;
  std::string bus;
  std::uint8_t slave = 0;
  std::vector<std::uint8_t> units;           // Its unit ids on listeners that do not assign their own.
  std::optional<std::uint8_t> sunspec_unit;  // The unit id at which the gateway presents it as a SunSpec device.
  std::string_view state;                    // One of "online", "offline" and "unknown".
  std::optional<Time> last_answer;
  std::optional<Duration> latency;  // A slowly decaying peak of its response time.
  std::optional<Values> values;     // Empty if the device has no profile.
  std::vector<BlockStatus> blocks;
  std::string notice;  // What is wrong with the device and how to fix it, or empty.
  std::vector<FallbackStatus> fallbacks;
};

// Why a value of a virtual unit is missing. The names are public, and docs/virtual-units.md explains each.
enum class Missing { empty_place, offline, stale, unavailable, out_of_range };
constexpr auto names_of(Missing /*kind*/) {
  return std::to_array<std::string_view>({"empty_place", "offline", "stale", "unavailable", "out_of_range"});
}

// What one value of a virtual unit is at the moment.
struct VirtualReading {
  double number = 0;  // It means nothing if the value is missing.
  std::optional<Missing> missing;
  std::vector<std::uint16_t> words;  // Its registers, or the marker.
};

// One `[[virtual]]` table of the configuration.
struct VirtualUnitStatus {
  std::string name;
  std::vector<std::uint8_t> units;  // Its unit ids on listeners that do not assign their own.
  Range range;
  std::size_t value_count = 0;
};

// All that a virtual unit serves at one moment.
struct VirtualUnitValues {
  struct Row {
    unsigned address = 0;
    NumberFormat format;
    std::shared_ptr<const Point> point;
    std::string device;       // Empty for a sum, and where there is no device.
    std::size_t members = 0;  // How many devices a sum has, or else 0.
    VirtualReading reading;
  };

  VirtualUnitStatus unit;
  std::vector<Row> rows;
};

struct ClientStatus {
  std::uint64_t id = 0;
  std::string address;
  std::string host;  // The address without its port.
  std::string listener;
  std::string_view priority;  // Its listener's: "high", "normal" or "low".
  Time connected;
  Time last_request;
  std::uint64_t requests = 0;
  std::uint64_t exceptions = 0;
  Duration line_time{};     // The bus time spent on its requests.
  std::string certificate;  // The name in the client's TLS certificate, or empty.
  std::string role;         // The Modbus/TCP Security role in that certificate, or empty.
};

// The port of a serial listener, on which the gateway answers an RTU or ASCII master as a slave. It is among the
// clients only while it is up.
struct SerialMasterStatus {
  std::uint64_t id = 0;  // Its id among the clients.
  std::string port;
  std::string_view state;  // One of "up", "opening" and "down".
  std::string problem;     // Why it is down.
};

struct MqttStatus {
  std::string broker;
  std::string_view state = "opening";  // One of "up", "opening" and "down".
  std::string problem;                 // Why it is down.
  std::uint64_t connections = 0;       // The connections made to the broker since the start.
  std::uint64_t messages = 0;          // The messages published.
  std::string refused_subscription;    // The topic filter that the broker has refused, or empty.
  std::vector<Count> commands;         // The commands received, by outcome.
  Recurrence short_connections;        // When the broker ended a connection soon after it had accepted it.
};

// The whole gateway at the moment `now`.
struct Status {
  Time now;
  Time started;
  std::vector<BusStatus> buses;
  std::vector<DeviceStatus> devices;
  std::vector<VirtualUnitStatus> virtual_units;
  std::vector<ClientStatus> clients;
  std::uint64_t connections = 0;  // The connections accepted since the start.
  std::uint64_t requests = 0;
  std::vector<Count> refusals;  // Requests answered with an exception before they reached a bus, by cause.
  std::vector<Count> drops;     // Connections that the gateway closed or turned away, by cause.
  std::vector<Count> reloads;   // Reloads of the configuration, as "applied" and "rejected".
  Histogram answer_time;        // How long clients waited for their answers.
  std::uint64_t dropped_log_lines = 0;
  std::optional<MqttStatus> mqtt;
  std::vector<SerialMasterStatus> serial_masters;
  std::vector<SiteProblem> problems;  // The worst comes first.
};

// A request that has failed, with all its repeats from the same host.
struct FailedRequest {
  std::string host;
  std::string listener;
  std::optional<std::uint8_t> unit;  // Empty for bytes that were no request.
  std::string request;               // In words, such as "read holding 0-9".
  Failure cause = Failure::timeout;
  std::optional<Exception> exception;  // Empty if no answer was sent.
  std::string bus;                     // Empty if the request reached none.
  std::uint64_t count = 0;
  Recurrence times;
};

// Who asked what in vain, and what has happened. In both lists the newest comes first.
struct Chronicle {
  Time now;
  std::vector<FailedRequest> failures;
  std::vector<SiteEvent> events;
};

// What was last seen of one slave's registers.
struct Registers {
  Time now;
  std::string bus;
  std::uint8_t slave = 0;
  std::string device;  // The configured device's name, or empty.
  std::shared_ptr<const Profile> profile;
  std::vector<SharedReading> readings;  // In address order, without overlap.
  std::vector<SharedReading> reads;     // The whole reads that they come from, the newest first.
  std::vector<WriteCount> writes;
  std::vector<Range> uncached;  // Ranges that clients read repeatedly, and that are not cached.
};

// Bytes that were sent on a bus or heard on it.
struct TrafficRecord {
  std::uint64_t number = 0;  // Records are numbered from 1.
  Time at;
  bool sent = false;
  // Sent bytes are a "request", "retry", "probe", "refresh" or "poll". Heard bytes are a "reply", "overheard" for
  // another master's request, or named by the reason for discarding them. A serial master's "request" is heard, and its
  // "answer" is sent. A "refresh" renews cached data, and a "poll" reads a profile's values.
  std::string_view kind;
  Bytes bytes;                 // The raw bytes with their framing, which are not always a whole frame.
  std::string client;          // For a request that the gateway sent, the client that it was for, or empty.
  bool is_unanswered = false;  // It is a request whose exchange has ended without a valid reply.

  bool is_request() const { return !is_reply() && (sent || kind == "overheard" || kind == "request"); }
  bool is_reply() const { return kind == "reply" || kind == "answer"; }
  bool is_discard() const { return !is_request() && !is_reply(); }
};

// The recent traffic of one bus or serial listener.
struct Traffic {
  Time now;
  const Framing* framing = &rtu_framing;
  Time began;  // When record 1 was made, which tells this numbering from that of an earlier log.
  // In both lists the oldest comes first. The second has only the exchanges that went wrong, and reaches further back.
  std::vector<TrafficRecord> records;
  std::vector<TrafficRecord> troubled_records;
};

}  // namespace modmux
