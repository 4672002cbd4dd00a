#include "gateway/io/drivers/bus_reader.hpp"

#include <csignal>
#include <utility>

#include "gateway/commissioning/observer.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

BusReader::BusReader(BusSettings settings, bool trace)
    : settings_(std::move(settings)), signals_(loop_, {SIGINT, SIGTERM}) {
  // The bus's warnings are about a running gateway and its file. A command says what went wrong in its own words.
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
  if (std::exchange(settings_.link.speed, speed) != speed) close();
}

void BusReader::prepare(const commissioning::DirectRead& question) {
  if (devices_ && question.forgets_unanswered && !devices_->bus().owes_nothing(question.slave)) close();
  if (!devices_) open();
  settings_.defaults = {.timeout = question.timeout,
                        .retries = question.retries,
                        .gap = question.gap,
                        .habits = question.habits,
                        .probe = question.probe};
  devices_->reconfigure(settings_);
}

JobOutcome BusReader::send(const commissioning::DirectRead& question, const Bytes& request) {
  prepare(question);
  JobOutcome outcome = await(question.slave, request);
  // A gateway would answer 0A while a slow port or name is still being opened. A command can wait.
  while (outcome.failure == Failure::port_down && driver_->is_opening()) {
    run_for(100ms);
    outcome = await(question.slave, request);
  }
  if (outcome.failure == Failure::port_down) throw link_error();
  return outcome;
}

commissioning::DirectReadResult BusReader::read(const commissioning::DirectRead& question) {
  prepare(question);
  const commissioning::Observer observer(devices_->bus());
  commissioning::DirectRead prepared = question;
  prepared.forgets_unanswered = false;
  commissioning::DirectReadResult answer = observer.answer(send(prepared, read_request(question.range)));
  if (!answer.is_from_device()) answer.needed_quirks = devices_->bus().health(question.slave).quirk_detector().quirks();
  return answer;
}

void BusReader::listen(Duration duration, const std::function<void(const TrafficRecord&)>& heard) {
  settings_.listen_only = true;
  if (!devices_) open();
  const TrafficLog& traffic = devices_->bus().traffic();
  std::uint64_t last = traffic.records().empty() ? 0 : traffic.records().back().number;
  for (const Time end = Clock::now() + duration; Clock::now() < end;) {
    run_for(50ms);
    for (const TrafficRecord& record : traffic.records()) {
      if (record.number > last) heard(record);
      last = std::max(last, record.number);
    }
    if (interrupted_) throw commissioning::Interrupted();
    if (devices_->bus().link().phase() == LinkState::down && !driver_->is_opening()) throw link_error();
  }
}

void BusReader::run_for(Duration duration) {
  Timer later(loop_, [this] { loop_.stop(); });
  later.fire_by(Clock::now() + duration);
  loop_.run();
}

LinkError BusReader::link_error() {
  return driver_->opening_error().value_or(LinkError(devices_->bus().link().problem()));
}

void BusReader::open() {
  const Problems problems = dial_in_.bind({settings_});
  if (!problems.empty()) throw LinkError(problems.front().message, true);
  dial_in_.expect({settings_});
  devices_.emplace(settings_);
  const auto consumer = [this](std::vector<DeviceResult> results) {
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

JobOutcome BusReader::await(std::uint8_t slave, const Bytes& request) {
  outcome_.reset();
  devices_->device(slave).forward({}, request, Clock::now());
  while (!outcome_ && !interrupted_) loop_.run();
  if (interrupted_) throw commissioning::Interrupted();
  return *outcome_;
}

}  // namespace modmux
