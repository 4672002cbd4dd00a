#include "tests/simulation/random_site.hpp"

#include "tests/simulation/audit.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

// The addresses are odd, so that Fault::other_slave, which adds 1, never gives that of another real slave.
constexpr std::array<std::uint8_t, 3> addresses{1, 3, 5};
// This slave takes writes, and answers nothing else.
constexpr std::uint8_t write_only_address = 7;
// Reading this register has a side effect: it takes one event from the device's queue.
constexpr Range event_register{Table::holding, 900, 1};
// Each device has these two cached blocks.
constexpr Range word_block{Table::holding, 100, 60};
constexpr Range bit_block{Table::discrete, 100, 60};
// Each device's `map` redirects this range to `window_target`.
constexpr Range window{Table::holding, 0, 20};
constexpr unsigned window_target = 120;
// On some sites, the devices refuse any read that includes this register of the cached block.
constexpr Range hole{Table::holding, 141, 1};
// Writes go to this register and the next.
constexpr unsigned settings_start = 500;
constexpr Duration max_wait = 3s;

// The randomly chosen settings of one site.
struct Plan {
  Duration max_age;
  Duration settle;
  Duration timeout;
  unsigned baud;
  unsigned retries;
  bool has_hole;
  const char* port;
  bool in_order;
  bool has_probe;

  std::string toml() const {
    std::string text =
        fmt::format("[[bus]]\nname = 'a'\nport = '{}'\nbaud = {}\ntimeout = '{}'\nretries = {}\nmax_wait = '{}'\n",
                    port, baud, to_string(timeout), retries, to_string(max_wait));
    text += fmt::format("[[listener]]\nlisten = '0.0.0.0:502'\nin_order = {}\n", in_order);
    for (const std::uint8_t slave : addresses) {
      text += fmt::format(
          "[[device]]\nname = 'd{0}'\nslave = {0}\nsettle = '{1}'\nmap = [{{ start = 0, count = {2}, target = {3} }}]\n"
          "block = [{{ start = {4}, count = {5}, max_age = '{6}' }}, {{ table = 'discrete', start = {4}, count = {5}, "
          "max_age = '{6}' }}]\n",
          slave, to_string(settle), window.count, window_target, word_block.start, word_block.count,
          to_string(max_age));
      if (has_probe) text += "probe = { start = 40 }\n";
    }
    return text + fmt::format("[[device]]\nname = 'actuator'\nslave = {}\n", write_only_address);
  }
};

// The device's ranges that a client's read maps to, worked out independently of the gateway.
std::vector<Range> parts_of(Range asked) {
  if (!window.overlaps(asked)) return {asked};
  const Range inside{asked.table, window_target + asked.start, intersection(asked, window).count};
  if (window.contains(asked)) return {inside};
  return {inside, range_between(asked.table, window.end(), asked.end())};
}

// One run: random clients and disturbances on a FakeSite, under an Audit.
class RandomSite {
 public:
  RandomSite(unsigned seed, bool line_faults, unsigned requests)
      : chance_(seed),
        line_faults_(line_faults),
        requests_left_(requests),
        plan_{chance_.one_of<Duration>({50ms, 300ms, 1s, 5s}),
              chance_.one_of<Duration>({0s, 0s, 200ms}),
              chance_.one_of<Duration>({100ms, 300ms}),
              chance_.one_of({9600U, 19200U, 115200U}),
              chance_.below(3),
              chance_.percent(30),
              chance_.percent(80)
                  ? "/fake/a"
                  : chance_.one_of({"rtu-over-tcp://far:502", "rtu-over-udp://far:502", "ascii-over-tcp://far:502"}),
              chance_.percent(50),
              chance_.percent(25)},
        site_(plan_.toml()),
        audit_(site_, plan_.toml()) {}

  RunSummary run() {
    site_.line().adapter.burst = chance_.one_of<Duration>({2ms, 16ms});
    site_.line().adapter.echoes = line_faults_ && chance_.percent(25);
    site_.line().do_replies_collide = chance_.percent(50);
    for (auto& [address, slave] : site_.line().devices) set_up_slave(slave);
    site_.device(write_only_address).ignores = [](ByteView request) { return !is_write(request); };
    for (unsigned n = chance_.between(1, 8); n > 0; --n) connect_client();
    disturb();
    site_.run_until([&] { return requests_left_ == 0; });
    check_recovery();
    check_events();
    summary_.violation = audit_.finish();
    summary_.borrowed_acknowledgements = audit_.borrowed_acknowledgements;
    summary_.transactions = site_.line().requests.size();
    return summary_;
  }

 private:
  // One stream of requests on a connection. Half of its reads are of its favourite range and slave.
  struct Tool {
    FakeSite::SharedClient client;
    Duration pause;
    std::uint8_t slave;
    Range favourite;
  };

  // Sets up a slave. Its values are random on every read, so an answer shows which read it came from.
  void set_up_slave(FakeDevice& slave) {
    slave.latency = 1ms + chance_.up_to(30ms);
    slave.live = [this](Table table, unsigned /*address*/) {
      return static_cast<std::uint16_t>(chance_.below(holds_bits(table) ? 2 : 0x10000));
    };
    slave.vendor_data = [this] { return chance_.bytes(6); };
    if (plan_.has_hole) slave.refuses = [](Range range) { return range.contains(hole); };
    if (!line_faults_) return;
    slave.fault = [this, share = chance_.one_of({1U, 5U, 20U})](Bytes frame) {
      if (!chance_.percent(share)) return sim::Transmission{std::move(frame)};
      const Duration delay = chance_.up_to(plan_.timeout * chance_.one_of({2, 5, 30}));
      return sim::spoil(std::move(frame), static_cast<sim::Fault>(chance_.below(sim::fault_names.size())),
                        chance_.below(0x10000), delay);
    };
  }

  std::uint8_t any_slave() { return addresses[chance_.below(addresses.size())]; }

  // Ranges come in only a few sizes, so that a misplaced reply would often fit.
  Range any_range() {
    const unsigned count = chance_.one_of({1U, 2U, 2U, 2U, 10U});
    if (chance_.percent(3)) return event_register;
    if (chance_.percent(10)) return {Table::discrete, 95 + chance_.below(30), 32};
    return {Table::holding, chance_.one_of({0U, 90U, 110U, 130U, 150U, 300U}) + chance_.below(20), count};
  }

  void connect_client() {
    const Priority priority = chance_.one_of({Priority::high, Priority::normal, Priority::low});
    const auto client = site_.connect(priority);
    // Several tools on one connection make it send pipelined requests.
    for (unsigned n = chance_.percent(25) ? chance_.between(2, 5) : 1; n > 0; --n)
      send_next({client, chance_.one_of<Duration>({5ms, 100ms, 700ms}), any_slave(), any_range()});
  }

  // Sends the tool's next request and schedules the one after. Now and then the client leaves and another connects.
  void send_next(const Tool& tool) {
    if (requests_left_ == 0) return;
    --requests_left_;
    const bool asks_favourite = chance_.percent(50);
    std::uint8_t slave = asks_favourite ? tool.slave : any_slave();
    Bytes request = read_request(asks_favourite ? tool.favourite : any_range());
    if (chance_.percent(8)) {
      request = write_holding(settings_start + chance_.below(2), {++write_serial_});
      if (chance_.percent(50))
        request = Bytes{function::write_register, request[1], request[2], request[6], request[7]};
      if (chance_.percent(20)) slave = write_only_address;
    } else if (chance_.percent(2)) {
      request = {0x41};
      append_word(request, ++write_serial_);
    }
    const auto range = read_range(request);
    if (range == event_register) ++event_reads_;
    const Time last_write = last_acknowledged_[slave];
    audit_.send(
        tool.client, slave, request,
        [=, this](const Received& answer) {
          if (!range) check_write(slave, answer);
          if (range && !tool.client->gone) check_read(slave, *range, answer, last_write);
          site_.at(site_.now + chance_.up_to(tool.pause), [=, this] {
            if (!tool.client->gone) send_next(tool);
          });
        },
        range ? parts_of(*range) : std::vector<Range>{});
    if (chance_.percent(2))
      site_.at(site_.now + chance_.up_to(50ms), [=, this] {
        if (tool.client->gone) return;
        site_.gateway.client_left(*tool.client, site_.now);
        connect_client();
      });
  }

  // Causes one random disturbance, or none, and schedules the next.
  void disturb() {
    if (requests_left_ == 0) return;
    site_.at(site_.now + chance_.up_to(4s), [this] { disturb(); });
    FakeLine& line = site_.line();
    const Time disturbance_ends = site_.now + chance_.up_to(2s);
    const unsigned kind = chance_.below(line_faults_ ? 10 : 4);
    if (kind == 0) {
      FakeDevice& slave = site_.device(chance_.percent(20) ? write_only_address : any_slave());
      slave.awake = false;
      site_.at(disturbance_ends, [&slave] { slave.awake = true; });
      no_device_has_slept_ = false;
    } else if (kind == 1) {
      site_.configure(plan_.toml());
    } else if (kind == 4) {
      line.unplug(site_.now);
      site_.at(disturbance_ends, [&line] { line.plugged = true; });
    } else if (kind == 5) {
      line.stalled = chance_.percent(20);
    } else if (kind == 6) {
      line.say(chance_.bytes(chance_.between(1, 600)), site_.now);
    } else if (kind > 6 && line.carries_bytes()) {
      line.foreign_request(any_slave(), read_holding(700, chance_.between(1, 2)), site_.now);
    }
  }

  void check_read(std::uint8_t slave, Range asked, const Received& answer, Time last_write) {
    const std::vector<Range> parts = parts_of(asked);
    if (const auto exception = exception_in(answer.reply)) {
      const bool in_hole = plan_.has_hole && std::ranges::any_of(parts, [](Range part) { return part.contains(hole); });
      return check_exception(*exception, in_hole || has_refused_twice_late(slave, answer.asked),
                             "a read of " + to_string(asked));
    }
    const Reading reading = reading_from(asked, answer.reply, {});
    unsigned at = asked.start;
    for (const Range part : parts) {
      const bool cacheable = word_block.contains(part) || bit_block.contains(part);
      const Time settled = last_write + plan_.settle;
      // Cached data must be within `max_age` and read after the last write had settled. Other data must have been read
      // after the client asked.
      const Time oldest =
          cacheable ? std::min(answer.asked, std::max(answer.at - plan_.max_age, settled)) : answer.asked;
      const auto values = reading.slice({asked.table, at, part.count});
      if (!audit_.was_read_since(oldest, slave, part, values) &&
          (cacheable || !audit_.was_owed_for_the_same_read(answer.asked, slave, part, values))) {
        audit_.violated(
            fmt::format("the answer for {} of slave {} is from no read that is recent enough", to_string(part), slave));
      }
      at += part.count;
    }
    ++summary_.data_answers;
    if (answer.wait() == 0s) ++summary_.cached_answers;
  }

  // The gateway passes on an exception that comes twice, even though both may be late replies to other reads.
  bool has_refused_twice_late(std::uint8_t slave, Time asked) {
    return std::ranges::count_if(site_.line().requests, [&](const FakeLine::Request& request) {
             return request.slave == slave && exception_in(request.reply) &&
                    request.reply_due > std::max(asked, request.at + plan_.timeout);
           }) >= 2;
  }

  void check_write(std::uint8_t slave, const Received& answer) {
    if (const auto exception = exception_in(answer.reply)) return check_exception(*exception, false, "a write");
    last_acknowledged_[slave] = answer.at;
    ++summary_.acknowledged_writes;
  }

  void check_exception(Exception exception, bool deserved, const std::string& what) {
    const bool excusable = exception == Exception::no_reply || exception == Exception::no_path;
    if (exception == Exception::busy || (exception == Exception::illegal_address && deserved)) return;
    if (!excusable || (no_device_has_slept_ && !line_faults_)) audit_.violated(what + " got " + to_string(exception));
  }

  // A minute after the faults have stopped, which outlasts the latest reply, every slave must be served again.
  void check_recovery() {
    for (auto& [address, slave] : site_.line().devices) slave.fault = nullptr;
    site_.line().stalled = false;
    site_.run_for(1min);
    for (const std::uint8_t address : addresses) {
      for (const Bytes& request : {read_holding(300, 2), write_holding(settings_start, {++write_serial_})}) {
        expect_served(address, request);
      }
    }
    expect_served(write_only_address, write_holding(settings_start, {++write_serial_}));
  }

  void expect_served(std::uint8_t slave, const Bytes& request) {
    std::optional<Bytes> reply;
    audit_.send(site_.connect(), slave, request, [&](const Received& answer) { reply = answer.reply; });
    site_.run_until([&] { return reply.has_value(); });
    if (exception_in(*reply))
      audit_.violated(fmt::format("slave {} is not served a minute after the last fault", slave));
  }

  // The event register must not be read more often than clients asked for it. This holds only without faults, since a
  // retry takes another event.
  void check_events() {
    if (no_device_has_slept_ && !line_faults_ && site_.line().count_of(read_request(event_register)) > event_reads_)
      audit_.violated("the gateway took an event that no client asked for");
  }

  Chance chance_;
  bool line_faults_;
  unsigned requests_left_;
  Plan plan_;
  FakeSite site_;
  Audit audit_;
  RunSummary summary_;
  bool no_device_has_slept_ = true;
  unsigned write_serial_ = 0;
  std::size_t event_reads_ = 0;
  std::map<std::uint8_t, Time> last_acknowledged_;
};

}  // namespace

RunSummary run_random_site(unsigned seed, bool line_faults, unsigned requests) {
  try {
    return RandomSite(seed, line_faults, requests).run();
  } catch (const std::exception& error) {
    return {.violation = error.what()};
  }
}

}  // namespace modmux
