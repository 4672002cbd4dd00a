#pragma once

#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"

// The "zoo" is a set of made-up sites whose devices have the persistent habits of real ones. Each site is run through
// modmux and through a plain gateway, to compare how many requests they serve.
namespace modmux::zoo {

// Ways in which a device is awkward while still speaking correct Modbus. `habit_names` is in the same order.
enum class Habit {
  none,
  needs_a_pause,
  exact_reads_only,
  ignores_holes,
  ignores_functions,
  write_only,
  slow,
  lossy,
  dark_and_waking,
  hangs_up
};
inline constexpr auto habit_names =
    std::to_array<std::string_view>({"none", "needs a pause", "exact reads only", "ignores holes", "ignores functions",
                                     "write-only", "slow", "lossy", "dark and waking", "hangs up"});

// Ways in which a device bends the protocol, as in docs/quirks.md. The plain gateway gets the same devices without
// them. `bend_names` is in the same order.
enum class Bend {
  none,
  wrong_length,
  high_address,
  transaction_id_zero,
  another_address,
  other_acknowledgement,
  short_acknowledgement,
  own_size,
  swapped_crc,
  counts_bytes,
  read_limit,
  interval
};
inline constexpr auto bend_names = std::to_array<std::string_view>(
    {"none", "wrong length", "high address", "transaction id zero", "another address", "other acknowledgement",
     "short acknowledgement", "own size", "swapped CRC", "counts bytes", "read limit", "interval"});

// Lost replies, outages and reloads end this long after the start. The other habits stay.
inline constexpr Duration faults_end = 3min;
// From this long after the faults end, every request that its device serves must succeed.
inline constexpr Duration recovery_time = 20s;
inline constexpr Duration run_time = faults_end + recovery_time + 40s;

// The description of one made-up device.
struct Device {
  std::uint8_t address = 0;
  std::set<Habit> habits;
  std::vector<Bytes> documented_reads;  // With Habit::exact_reads_only, it answers no other read.
  Duration latency{};
  Duration deaf_for{};  // How long it ignores requests after each reply.
  unsigned loss_percent = 0;
  Duration dark_from{};  // It answers nothing between these two times, counted from the start.
  Duration dark_until{};
  Bend bend = Bend::none;

  bool has(Habit habit) const { return habits.contains(habit); }
  // Whether the device answers this request when it is awake and nothing is lost.
  bool serves(ByteView request) const;
};

// One request of a tool's sweep.
struct Step {
  std::size_t device = 0;  // An index into Plan::devices.
  Bytes request;           // In the run through modmux, a write gets a new value each time.
};

// A polling client. It begins a sweep of its requests every period, or as soon as the last sweep has ended.
struct Tool {
  std::vector<Step> sweep;
  Duration begins{};
  Duration period{};
};

// One site, made up from a seed: a bus, its devices and the tools that poll them.
struct Plan {
  Plan(unsigned seed, bool bends_the_protocol);

  bool is_remote() const { return port.find("://") != std::string::npos; }
  // The spare device exists only so that a reload has something to change.
  std::string toml(bool with_spare_device = false) const;
  std::string description() const;
  // Gives a fake slave the device's habits. `elapsed` returns the time since the start. `device`, `chance` and
  // `elapsed` must outlive the slave.
  void apply_habits(FakeDevice& slave, const Device& device, Chance& chance,
                    const std::function<Duration()>& elapsed) const;

  std::string port;
  LineSpeed speed;
  Duration timeout{};
  unsigned retries = 0;
  bool has_cache = false;
  bool has_far_gateway = false;  // The server is itself a gateway, and answers 0B for a silent device.
  bool sends_text = false;       // The server sends its name on connecting, and between frames.
  bool closes_after_each_reply = false;
  Duration deaf_after_connect{};
  std::vector<Device> devices;
  std::vector<Tool> tools;
};

// A device with Bend::interval needs this long between requests.
inline constexpr Duration needed_interval = 120ms;
// Gives the plan's devices and server random bends that suit its kind of bus.
void add_bends(Plan& plan, unsigned seed);
// The [[device]] keys that a user must set for a device with this bend.
std::string keys_for(Bend bend);
// Makes the line and its devices bend the protocol as planned. Call it after Plan::apply_habits(). The plan must
// outlive the line.
void apply_bends(FakeLine& line, const Plan& plan);

// How many requests of each tool were served.
using ServedCounts = std::vector<std::size_t>;

// Runs the site through the simplest possible gateway, as a yardstick. It has one queue, forwards each request
// unchanged, and retries reads.
ServedCounts run_plain_gateway(const Plan& plan, unsigned seed);

struct RunResult {
  ServedCounts served;
  std::size_t transactions = 0;  // The requests sent on the line.
  std::string violation;         // The first broken rule, or empty if there was none.
};
// Runs the site through modmux, under an Audit.
RunResult run_gateway(const Plan& plan, unsigned seed);

}  // namespace modmux::zoo
