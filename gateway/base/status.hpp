#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocol/modbus/rtu.hpp"
#include "protocol/profile/values.hpp"

// What the gateway shows of itself: copies, taken on request, that another thread may read at its own pace.
namespace modmux {

// A count since the start, under a snake_case name from a fixed set.
struct Count {
  std::string_view name;
  std::uint64_t value = 0;
};

struct Histogram {
  static constexpr std::array<double, 10> bounds{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5};  // seconds
  std::array<std::uint64_t, bounds.size() + 1> buckets{};  // not cumulative; the last has no upper bound
  double sum = 0;

  void add(Duration duration) {
    const double seconds = to_seconds(duration);
    ++buckets[static_cast<std::size_t>(std::ranges::lower_bound(bounds, seconds) - bounds.begin())];
    sum += seconds;
  }
};

struct WriteCount {
  Table table;
  unsigned address;
  std::uint64_t writes;
};

// An address that has answered, whether or not it is configured.
struct SlaveStatus {
  std::uint8_t slave = 0;
  std::string device;      // its name, if it has one
  std::string_view state;  // "online" or "offline"
  std::optional<Time> last_answer;
  std::optional<Duration> latency;
  std::string notice;
  std::vector<WriteCount> writes;
};

struct BusStatus {
  std::string name;
  std::string port;
  std::string line;        // "9600 8N1"
  std::string_view state;  // "up", "opening" or "down"
  std::string problem;     // why it is down
  std::string_view echo;   // "present", "absent" or "unknown"
  std::size_t queued = 0;
  Duration busy{};  // line time used since the start
  std::uint64_t requests = 0;
  std::uint64_t probes = 0;
  std::uint64_t retries = 0;
  std::uint64_t reopens = 0;
  std::vector<Count> failures;  // requests that failed, by cause
  std::vector<Count> discards;  // times that received bytes were thrown away, by reason
  std::vector<Count> discarded_bytes;
  std::vector<Count> cache;  // clients' reads: "hit", "shared" (by another's read), "miss", "uncached"
  Histogram queue_wait;
  Histogram exchange_time;
  std::vector<SlaveStatus> slaves;
};

struct BlockStatus {
  std::size_t block = 0;   // index into the profile's blocks
  std::string_view state;  // "pending", "ok", "refused" or "ignored"
};

struct DeviceStatus {
  std::string name;
  std::string bus;
  std::uint8_t slave = 0;
  std::vector<std::uint8_t> units;  // the common ones
  std::optional<std::uint8_t> sunspec_unit;
  std::string_view state;  // "online", "offline" or "unknown"
  std::optional<Time> last_answer;
  std::optional<Duration> latency;
  std::optional<Values> values;  // if it has a profile
  std::vector<BlockStatus> blocks;
  std::string notice;  // what is wrong with it, and the cure
};

struct ClientStatus {
  std::uint64_t id = 0;
  std::string address;
  std::string listener;
  std::string_view priority;
  Time connected;
  Time last_request;
  std::uint64_t requests = 0;
  std::uint64_t exceptions = 0;
  Duration line_time{};
  std::string certificate;  // its name
  std::string role;
};

// The port of a serial listener. It is among the clients only while it is up.
struct SerialMasterStatus {
  std::uint64_t id = 0;  // As a client.
  std::string port;
  std::string_view state;  // "up", "opening" or "down"
  std::string problem;     // Why it is down.
};

struct MqttStatus {
  std::string broker;
  std::string_view state = "opening";  // or "up" or "down"
  std::string problem;                 // why it is down
  std::uint64_t connections = 0;
  std::uint64_t messages = 0;   // published
  std::vector<Count> commands;  // by their outcome
};

struct Status {
  Time now;
  Time started;
  std::vector<BusStatus> buses;
  std::vector<DeviceStatus> devices;
  std::vector<ClientStatus> clients;
  std::uint64_t connections = 0;  // accepted since the start
  std::uint64_t requests = 0;
  std::vector<Count> refusals;  // requests answered with an exception before they reached a bus, by cause
  std::vector<Count> drops;     // connections that the gateway closed or turned away, by cause
  std::vector<Count> reloads;   // "applied", "rejected"
  Histogram answer_time;
  std::uint64_t dropped_log_lines = 0;
  std::optional<MqttStatus> mqtt;
  std::vector<SerialMasterStatus> serial_masters;
};

// What was last seen of one slave's registers.
struct Registers {
  Time now;
  std::string bus;
  std::uint8_t slave = 0;
  std::string device;  // its name, if it has one
  std::shared_ptr<const Profile> profile;
  std::vector<SharedReading> readings;  // in order, without overlap
  std::vector<WriteCount> writes;
  std::vector<Range> uncached;  // that clients keep asking for
};

// Bytes that were sent on a bus or heard on it.
struct TrafficRecord {
  std::uint64_t number = 0;  // counts up from 1
  Time at;
  bool sent = false;
  // Sent: "request", "retry", "probe", "refresh" or "poll". Heard: "reply", "overheard" for another master's request,
  // or the reason for discarding. A serial master's "request" is heard, and its "answer" is sent.
  std::string_view kind;
  Bytes bytes;  // framed, and not always a whole frame

  bool is_request() const { return !is_reply() && (sent || kind == "overheard" || kind == "request"); }
  bool is_reply() const { return kind == "reply" || kind == "answer"; }
  bool is_discard() const { return !is_request() && !is_reply(); }
};

struct Traffic {
  Time now;
  const Framing* framing = &rtu_framing;
  std::vector<TrafficRecord> records;  // oldest first
};

}  // namespace modmux
