// Makes up the zoo's sites from their seeds.
#include "tests/simulation/zoo.hpp"

namespace modmux::zoo {
namespace {

// The addresses from here up are "holes", which some devices ignore or hang up on.
constexpr unsigned holes_start = 900;

Device make_device(std::uint8_t address, const Plan& plan, Chance& chance) {
  Device device{address};
  for (unsigned n = chance.between(1, 2); n > 0; --n)
    device.habits.insert(static_cast<Habit>(chance.below(habit_names.size())));
  if (!plan.is_remote()) device.habits.erase(Habit::hangs_up);
  for (unsigned n = chance.between(1, 3); n > 0; --n)
    device.documented_reads.push_back(read_holding(100 + 20 * n, chance.one_of({1U, 2U, 2U, 10U})));
  device.latency = device.has(Habit::slow) ? plan.timeout * chance.between(30, 70) / 100 : 2ms + chance.up_to(30ms);
  if (device.has(Habit::needs_a_pause)) device.deaf_for = 10ms + chance.up_to(90ms);
  if (device.has(Habit::lossy)) device.loss_percent = chance.one_of({5U, 20U});
  if (device.has(Habit::dark_and_waking)) {
    device.dark_from = chance.percent(40) ? 0s : chance.up_to(1min);
    device.dark_until = device.dark_from + 1s + chance.up_to(chance.percent(50) ? 5s : 110s);
  }
  return device;
}

Bytes make_request(const Device& device, Chance& chance) {
  if (chance.percent(device.has(Habit::write_only) ? 85 : 15))
    return chance.percent(50) ? write_holding(500, {0}) : hex("06 01F5 0000");
  if ((device.has(Habit::ignores_holes) || device.has(Habit::hangs_up)) && chance.percent(30))
    return read_holding(holes_start + 10 * chance.below(2), 2);
  if (device.has(Habit::ignores_functions) && chance.percent(30))
    return chance.percent(50) ? hex("04 0064 0002") : hex("2B 0E 01 00");
  return device.documented_reads[chance.below(device.documented_reads.size())];
}

bool is_in_a_hole(ByteView request) { return read_range(request) && read_range(request)->start >= holes_start; }

}  // namespace

bool Device::serves(ByteView request) const {
  if (is_write(request)) return true;
  if (has(Habit::write_only) || (is_in_a_hole(request) && (has(Habit::ignores_holes) || has(Habit::hangs_up))))
    return false;
  if (has(Habit::exact_reads_only)) return std::ranges::count(documented_reads, copy_of(request)) != 0;
  return !has(Habit::ignores_functions) || request[0] == function::read_holding;
}

Plan::Plan(unsigned seed, bool bends_the_protocol) {
  Chance chance(seed);
  port = chance.one_of<const char*>({"/fake/a", "/fake/a", "rtu-over-tcp://far:502", "tcp://far:502"});
  speed.baud = chance.one_of({9600U, 19200U, 115200U});
  timeout = chance.one_of<Duration>({200ms, 300ms, 500ms});
  retries = chance.one_of({0U, 1U, 1U, 3U});
  has_cache = chance.percent(25);
  has_far_gateway = port.starts_with("tcp") && chance.percent(40);
  for (unsigned n = chance.between(1, 4); n > 0; --n) devices.push_back(make_device(low_byte(n), *this, chance));
  for (unsigned n = chance.between(1, 4); n > 0; --n) {
    Tool tool{.begins = chance.up_to(2s), .period = chance.one_of<Duration>({2s, 3s, 5s}) + chance.up_to(50ms)};
    for (unsigned steps = chance.between(1, 4); steps > 0; --steps) {
      const std::size_t device = chance.below(devices.size());
      tool.sweep.push_back({device, make_request(devices[device], chance)});
    }
    tools.push_back(std::move(tool));
  }
  if (bends_the_protocol) add_bends(*this, seed);
}

std::string Plan::toml(bool with_spare_device) const {
  std::string text = fmt::format("[[bus]]\nname = 'a'\nport = '{}'\nbaud = {}\ntimeout = '{}'\nretries = {}\n{}", port,
                                 speed.baud, to_string(timeout), retries, has_cache ? "cache = '1s'\n" : "");
  if (deaf_after_connect > 0s) text += fmt::format("connect_delay = '{}'\n", to_string(deaf_after_connect));
  for (const Device& device : devices)
    text += fmt::format("[[device]]\nname = 'd{0}'\nslave = {0}\n{1}\n", device.address, keys_for(device.bend));
  return text + (with_spare_device ? "[[device]]\nname = 'spare'\nslave = 9\n" : "");
}

std::string Plan::description() const {
  std::string text = toml() + (has_far_gateway ? "# behind a far gateway\n" : "") +
                     (sends_text ? "# sends text\n" : "") +
                     (closes_after_each_reply ? "# closes after each reply\n" : "");
  for (const Device& device : devices) {
    text += fmt::format("# slave {}, {} ms, dark {} to {} s:", device.address, device.latency / 1ms,
                        device.dark_from / 1s, device.dark_until / 1s);
    for (const Habit habit : device.habits) text += fmt::format(" {};", habit_names[static_cast<std::size_t>(habit)]);
    text += fmt::format(" bend: {}\n", bend_names[static_cast<std::size_t>(device.bend)]);
  }
  for (const Tool& tool : tools) {
    text += fmt::format("# every {} ms:", tool.period / 1ms);
    for (const Step& step : tool.sweep)
      text += fmt::format(" [{}] {};", devices[step.device].address, to_hex(step.request));
    text += '\n';
  }
  return text;
}

void Plan::apply_habits(FakeDevice& slave, const Device& device, Chance& chance,
                        const std::function<Duration()>& elapsed) const {
  slave.latency = device.latency;
  slave.deaf_for = device.deaf_for;
  // No two reads return the same data, so an answer shows which read it came from.
  slave.live = [&](Table /*table*/, unsigned /*address*/) { return static_cast<std::uint16_t>(chance.below(0x10000)); };
  slave.ignores = [&](ByteView request) {
    return !device.serves(request) || (elapsed() >= device.dark_from && elapsed() < device.dark_until);
  };
  if (device.has(Habit::hangs_up)) slave.hangs_up_on = is_in_a_hole;
  slave.fault = [&](Bytes frame) {
    const bool is_lost = elapsed() < faults_end && chance.percent(device.loss_percent);
    return sim::Transmission{is_lost ? Bytes{} : std::move(frame)};
  };
}

}  // namespace modmux::zoo
