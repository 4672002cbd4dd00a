#include "protocol/modbus/rtu.hpp"
#include "tests/simulation/zoo.hpp"

namespace modmux::zoo {
namespace {

// A model of a gateway that forwards one request at a time, in order of arrival. It adds up line time instead of moving
// bytes.
class PlainGateway {
 public:
  PlainGateway(const Plan& plan, unsigned seed) : plan_(plan), chance_(seed), slaves_(plan.devices.size()) {
    for (std::size_t n = 0; n < slaves_.size(); ++n) plan.apply_habits(slaves_[n], plan.devices[n], chance_, elapsed_);
  }

  ServedCounts run() {
    // Where a tool is in its sweep.
    struct SweepPosition {
      std::size_t tool;
      std::size_t step;
      Time sweep_began;
    };
    ServedCounts served(plan_.tools.size());
    std::multimap<Time, SweepPosition> queue;
    for (std::size_t n = 0; n < served.size(); ++n) {
      const Time begins = Time{} + plan_.tools[n].begins;
      queue.emplace(begins, SweepPosition{n, 0, begins});
    }
    while ((now_ = std::max(now_, queue.begin()->first)) < Time{} + run_time) {
      SweepPosition position = queue.extract(queue.begin()).mapped();
      const Tool& tool = plan_.tools[position.tool];
      if (forward(tool.sweep[position.step])) ++served[position.tool];
      position.step = (position.step + 1) % tool.sweep.size();
      if (position.step == 0) position.sweep_began = std::max(now_, position.sweep_began + tool.period);
      queue.emplace(std::max(now_, position.sweep_began), position);
    }
    return served;
  }

 private:
  // Returns whether the request was answered.
  bool forward(const Step& step) {
    const bool may_retry = !is_write(step.request) && !plan_.has_far_gateway;
    for (unsigned attempt = 0; attempt <= (may_retry ? plan_.retries : 0); ++attempt) {
      if (exchange(slaves_[step.device], step.request)) return true;
    }
    return false;
  }

  bool exchange(FakeDevice& slave, const Bytes& request) {
    const Time began = now_ += plan_.speed.silence();
    now_ += plan_.speed.time_of(request.size() + rtu_overhead);
    if (slave.hangs_up_on && slave.hangs_up_on(request)) return false;
    Bytes frame = slave.hears(request, began) ? rtu_frame(1, slave.answer(1, request)) : Bytes{};
    const Time reply_begins = frame.empty() ? never : slave.schedule(frame, now_, plan_.speed);
    now_ = frame.empty() ? now_ + plan_.timeout : reply_begins + plan_.speed.time_of(frame.size());
    return !frame.empty();
  }

  const Plan& plan_;
  Chance chance_;
  Time now_;
  std::function<Duration()> elapsed_ = [this] { return now_ - Time{}; };
  std::vector<FakeDevice> slaves_;
};

}  // namespace

ServedCounts run_plain_gateway(const Plan& plan, unsigned seed) { return PlainGateway(plan, seed).run(); }

}  // namespace modmux::zoo
