#include "gateway/io/drivers/bus_reader.hpp"

#include <algorithm>
#include <cassert>
#include <csignal>
#include <utility>

#include "gateway/commissioning/observer.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

constexpr Duration pause_while_link_opens = 100ms;
// While listening, the bus's traffic log is searched this often for new frames.
constexpr Duration traffic_poll_interval = 50ms;

}  // namespace

BusReader::BusReader(BusSettings settings, bool trace)
    : settings_(std::move(settings)), signals_(loop_, {SIGINT, SIGTERM}) {
  // The bus's warnings are about a running gateway and its configuration file. A command says what went wrong in its
  // own words.
  if (trace) {
    log::set_level(LogLevel::trace);
  } else {
    log::silence();
  }
  signals_.deliver_to([this](int /*number*/) {
    interrupted_ = true;
    loop_.stop();
  });
}

void BusReader::set_speed(const LineSpeed& speed) {
  // The speed is set when a port is opened, which the next use does.
  if (std::exchange(settings_.link.speed, speed) != speed) close();
}

void BusReader::prepare(const commissioning::DirectRead& direct_read) {
  // A new bus knows nothing of the slave's unanswered requests.
  if (devices_ && direct_read.forgets_unanswered && !devices_->bus().owes_nothing(direct_read.slave)) close();
  if (!devices_) open();
  // The bus's defaults apply to each slave that has no settings of its own.
  settings_.defaults = {.timeout = direct_read.timeout,
                        .retries = direct_read.retries,
                        .gap = direct_read.gap,
                        .habits = direct_read.habits,
                        .probe = direct_read.probe};
  devices_->reconfigure(settings_);
}

JobOutcome BusReader::send(const commissioning::DirectRead& direct_read, const Bytes& request) {
  prepare(direct_read);
  JobOutcome outcome = send_and_wait(direct_read.slave, request);
  // While a slow port is still opening or a name is being resolved, the bus refuses requests, as it would with
  // exception 0A for a client. A command can afford to wait.
  while (outcome.failure == Failure::port_down && driver_->is_opening()) {
    run_for(pause_while_link_opens);
    outcome = send_and_wait(direct_read.slave, request);
  }
  if (outcome.failure == Failure::port_down) throw link_error();
  return outcome;
}

commissioning::DirectReadResult BusReader::read(const commissioning::DirectRead& direct_read) {
  prepare(direct_read);
  // The observer notes what else the bus hears during the read, to tell silence from garbage.
  const commissioning::Observer observer(devices_->bus());
  commissioning::DirectRead prepared = direct_read;
  // send() must not replace the bus again, since the observer refers to it.
  prepared.forgets_unanswered = false;
  commissioning::DirectReadResult result = observer.answer(send(prepared, read_request(direct_read.range)));
  // Without a valid reply, the bus may know of quirks with which the bytes that it heard would have been one.
  if (!result.is_from_device())
    result.needed_quirks = devices_->bus().health(direct_read.slave).quirk_detector().quirks();
  return result;
}

void BusReader::listen(Duration duration, const std::function<void(const TrafficRecord&)>& on_frame) {
  settings_.listen_only = true;
  if (!devices_) open();
  const TrafficLog& traffic = devices_->bus().traffic();
  // Records are numbered in rising order, and those from before this call are not reported.
  std::uint64_t last_seen = traffic.records().empty() ? 0 : traffic.records().back().number;
  for (const Time end = Clock::now() + duration; Clock::now() < end;) {
    run_for(traffic_poll_interval);
    for (const TrafficRecord& record : traffic.records()) {
      if (record.number > last_seen) on_frame(record);
      last_seen = std::max(last_seen, record.number);
    }
    if (interrupted_) throw commissioning::Interrupted();
    if (devices_->bus().link().phase() == LinkState::down && !driver_->is_opening()) throw link_error();
  }
}

void BusReader::run_for(Duration duration) {
  Timer timeout(loop_, [this] { loop_.stop(); });
  timeout.fire_by(Clock::now() + duration);
  loop_.run();
}

LinkError BusReader::link_error() {
  return driver_->opening_error().value_or(LinkError(devices_->bus().link().problem()));
}

void BusReader::open() {
  // bind() and expect() do nothing unless the far end of this bus connects to the gateway.
  const Problems problems = dial_in_.bind({settings_});
  if (!problems.empty()) throw LinkError(problems.front().message, /*needs_a_person=*/true);
  dial_in_.expect({settings_});
  devices_.emplace(settings_);
  const auto consumer = [this](std::vector<DeviceResult> results) {
    assert(!results.empty());
    // Only one request is under way at a time, so the first result is its own.
    outcome_ = std::move(results.front().outcome);
    loop_.stop();
  };
  driver_.emplace(loop_, dial_in_, *devices_, consumer, std::move(kept_link_));
}

void BusReader::close() {
  if (driver_ && settings_.link.dial_in) kept_link_ = driver_->release_link();
  driver_.reset();
  devices_.reset();
}

JobOutcome BusReader::send_and_wait(std::uint8_t slave, const Bytes& request) {
  assert(devices_ && driver_);
  outcome_.reset();
  // The requester is empty, since no client is behind a command's request.
  devices_->device(slave).forward(/*requester=*/{}, request, Clock::now());
  while (!outcome_ && !interrupted_) loop_.run();
  if (interrupted_) throw commissioning::Interrupted();
  return *outcome_;
}

}  // namespace modmux
