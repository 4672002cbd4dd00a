#include "tests/simulation/audit.hpp"
#include "tests/simulation/zoo.hpp"

namespace modmux::zoo {
namespace {

// One run of a plan through modmux on a FakeSite, under an Audit.
class Site {
 public:
  Site(const Plan& plan, unsigned seed)
      : plan_(plan), chance_(seed), site_(plan.toml()), audit_(site_, plan.description()), served_(plan.tools.size()) {}

  RunResult run() {
    site_.line().adapter.burst = chance_.one_of<Duration>({2ms, 16ms});
    site_.line().adapter.echoes = !plan_.is_remote() && chance_.percent(25);
    if (plan_.has_far_gateway) site_.line().far_gateway_timeout = plan_.timeout * 9 / 10;
    for (const Device& device : plan_.devices)
      plan_.apply_habits(site_.device(device.address), device, chance_, elapsed_);
    apply_bends(site_.line(), plan_);
    for (std::size_t tool = 0; tool < served_.size(); ++tool)
      site_.at(began_ + plan_.tools[tool].begins, [=, this] { ask(site_.connect(), tool, 0, site_.now); });
    for (const bool with_spare_device : {true, false})
      site_.at(began_ + chance_.up_to(faults_end), [=, this] { site_.configure(plan_.toml(with_spare_device)); });
    site_.run_for(run_time + 1min);
    check_intervals();
    return {served_, site_.line().requests.size(), audit_.finish()};
  }

 private:
  // Sends one step of a tool's sweep, and goes on to the next when it is answered.
  void ask(const FakeSite::SharedClient& client, std::size_t tool_index, std::size_t step, Time sweep_began) {
    if (elapsed_() >= run_time) return;
    const Tool& tool = plan_.tools[tool_index];
    const Device& device = plan_.devices[tool.sweep[step].device];
    Bytes request = tool.sweep[step].request;
    if (is_write(request)) put_word(request, request.size() - 2, ++write_serial_);
    audit_.send(client, device.address, request, [=, this, &tool, &device](const Received& answer) {
      if (check(device, request, answer)) ++served_[tool_index];
      if (step + 1 < tool.sweep.size()) return ask(client, tool_index, step + 1, sweep_began);
      site_.at(sweep_began + tool.period, [=, this] { ask(client, tool_index, 0, site_.now); });
    });
  }

  // Checks an answer, and returns whether the request was served.
  bool check(const Device& device, const Bytes& request, const Received& answer) {
    if (const auto exception = exception_in(answer.reply)) {
      const bool is_due = answer.asked >= began_ + faults_end + recovery_time && device.serves(request);
      if (is_due && !was_hurried(device, request)) {
        audit_.violated(fmt::format("{} of slave {} got {} long after the last fault", describe_request(request),
                                    device.address, to_string(*exception)));
      }
      return false;
    }
    const auto range = read_range(request);
    if (!range) return true;
    const bool is_cached = plan_.has_cache || device.bend == Bend::read_limit;
    const Time oldest = is_cached ? std::min(answer.asked, answer.at - 1s) : answer.asked;
    const Reading reading = reading_from(*range, answer.reply, {});
    const auto limit = site_.line().bus().settings().device(device.address).habits.max_read;
    for (const Range part : split_read(*range, limit, nullptr)) {
      const auto values = reading.slice(part);
      if (!audit_.was_read_since(oldest, device.address, part, values, device.bend == Bend::counts_bytes) &&
          (is_cached || !audit_.was_owed_for_the_same_read(answer.asked, device.address, part, values)))
        audit_.violated(fmt::format("the answer for {} is from no read that is recent enough", to_string(part)));
    }
    if (device.bend == Bend::own_size && request[0] == function::read_holding &&
        answer.reply.size() != 4 + range->data_bytes())
      audit_.violated("a reply of the device's own size was changed");
    return true;
  }

  // Whether the request's last sending came while the device was still deaf. Its client chose that moment, and a plain
  // gateway would have lost it too.
  bool was_hurried(const Device& device, const Bytes& request) {
    const auto& requests = site_.line().requests;
    const auto last = std::find_if(requests.rbegin(), requests.rend(), [&](const FakeLine::Request& each) {
      return each.slave == device.address && each.at < site_.now - 1ms && (each.pdu == request || plan_.has_cache);
    });
    return device.has(Habit::needs_a_pause) && last != requests.rend() && last->reply.empty();
  }

  void check_intervals() {
    for (const Device& device : plan_.devices) {
      Time last = long_ago;
      for (const FakeLine::Request& request : site_.line().requests) {
        if (device.bend != Bend::interval || request.slave != device.address) continue;
        if (request.at < std::exchange(last, request.at) + needed_interval) audit_.violated("an interval was not kept");
      }
    }
  }

  const Plan& plan_;
  Chance chance_;
  FakeSite site_;
  Audit audit_;
  ServedCounts served_;
  Time began_ = site_.now;
  std::function<Duration()> elapsed_ = [this] { return site_.now - began_; };
  unsigned write_serial_ = 0;
};

}  // namespace

RunResult run_gateway(const Plan& plan, unsigned seed) {
  try {
    return Site(plan, seed).run();
  } catch (const std::exception& error) {
    return {.violation = error.what()};
  }
}

}  // namespace modmux::zoo
