#pragma once

#include "gateway/bus/link_state.hpp"
#include "gateway/bus/scheduler.hpp"
#include "gateway/health/bus_health.hpp"
#include "gateway/line/tap.hpp"

namespace modmux {

// What a driver must do for a bus now.
struct BusActions {
  bool open = false;  // Close the link if it is open, open it, and report to link_opened() or link_lost().
  Bytes send;
  Time wake = never;  // Begin another round by then.
};

struct BusEvent {
  enum Kind {
    finished,   // A job has ended.
    changed,    // Another master may have changed a device.
    returned,   // A device is back after being offline or out of reach.
    overheard,  // A bus that only listens has heard another master's exchange.
  };

  Kind kind;
  Destination slave;
  Outcome outcome;
};

struct BusCounters {
  Duration busy{};
  std::uint64_t requests = 0;
  std::uint64_t probes = 0;
  std::uint64_t retries = 0;
  Tally<Failure> failures;
  Tally<CacheResult> cache;
  Histogram queue_wait;
  Histogram exchange_time;
};

// Carries one exchange at a time. The scheduler says whose turn it is, and the devices' health what goes out for it.
//
// Rule 1 is kept here: a write is always sent, once and with the full timeout. Only the access rules, a port that is
// down and `max_wait` stop it. docs/guarantees.md has all five rules.
//
// Each round of its owner is collect(), then next_job() and start() until there is no job, then take_actions().
class Bus {
 public:
  explicit Bus(BusSettings settings);
  Bus(const Bus&) = delete;
  Bus& operator=(const Bus&) = delete;

  // The link must reach the same line.
  void reconfigure(BusSettings settings);
  // Replaces a configured device's profile until the next reconfigure().
  void set_profile(std::uint8_t slave, std::shared_ptr<const Profile> profile);
  // `removed` may have been this line under another name, with replies still owed and writes still to come.
  void inherit_from(Bus& removed, Time now);

  // Every job is finished by an event, also one that is refused at once, unless it is cancelled.
  JobId submit(Job job, Time now);
  void cancel(JobId id) { scheduler_.queue.take(id); }
  // Fails the queued jobs that `which` picks. One that is on the line is not tried again.
  void withdraw(const std::function<bool(const Job&)>& which, Failure failure, Time now);
  // The same for a client's reads: those of one request, or all.
  void withdraw_reads(std::uint64_t client_id, std::optional<RequestId> request, Time now);
  void client_stopped_sending(std::uint64_t client_id);
  void client_left(std::uint64_t client_id, Time now);
  // Keeps later writes from passing one that is yet to be submitted.
  void expect_write(const Asker& asker, Destination destination, std::optional<Range> range);
  // That write is about to be submitted, or never will be.
  void end_expectation(const Asker& asker);
  // Whether a write that would go before one of the asker's has yet to be sent.
  bool has_write_before(std::uint8_t slave, Range range, const Asker& asker, Time now) const {
    return scheduler_.queue.write_order.first_before(slave, asker.request, range, now) != nullptr;
  }
  // Refuses what is queued and all that follows, but lets the exchange on the line end.
  void drain(Time now);

  void hear(ByteView bytes, Time now) { tap_ ? tap_->hear(bytes, now) : master_->hear(bytes, now); }
  void link_opened(Time now);
  // `was_turned_away`: the far end refused the connection, whatever was asked.
  void link_lost(const std::string& why, Time now, bool was_turned_away = false);

  std::vector<BusEvent> collect(Time now);
  bool has_events() const { return !events_.empty(); }
  // The job whose turn it is, once the silence has passed. A read's range and retries may still be changed.
  Job* next_job(Time now);
  // Sends that job's request, or does what its device needs first. Gives the job if the request itself went out.
  const Job* start(JobId id, Time now);
  BusActions take_actions();

  bool is_busy() const { return current_.has_value(); }
  bool owes_nothing(std::uint8_t slave) {
    return health_[slave].presence.misses() == 0 && health_.ledgers[slave].empty();
  }
  // The line time of one exchange, with the slave's gap and known latency.
  Duration cost_of(std::uint8_t slave, ByteView request);
  // The longest recent exchange that a refresh would have had to wait for.
  Duration recent_blocking(Time now) const { return now < blocking_until_ ? blocking_ : 0s; }

  const BusSettings& settings() const { return settings_; }
  const DeviceHealth& health(std::uint8_t address) { return health_[address]; }
  // The addresses that have ever answered.
  std::vector<std::uint8_t> slaves();
  const LinkState& link() const { return link_; }
  const TrafficLog& traffic() const { return traffic_; }
  Echo echo() const { return master_->echo(); }
  std::size_t queued() const { return scheduler_.queue.size(); }

  // Called when there is something new to do. It must only arrange for the next round.
  std::function<void()> wake = [] {};
  BusCounters counters;

 private:
  // The exchange on the line: a job's request, or a probe before it.
  struct Current {
    Job job;
    DeviceHealth::Sending sending;
    bool is_trial = false;
    std::optional<Failure> withdrawn;
  };
  struct EchoProbe {
    JobId job = 0;
    bool was_silent = false;
  };

  void set_up_tap();
  bool is_trial(const Job& job);
  std::optional<Failure> reason_to_refuse(const Job& job, Time now);
  bool is_link_ready(Time now);
  Time ready_at(const Job& job);
  bool is_line_silent_for(const Job& job, Time now);
  void begin(Job job, const Step& step, Time now);

  void take_line_events(Time now);
  void take_overheard(Tap::Event event, Time now);
  void note_foreign_write(std::uint8_t slave, Time now);
  void note_frame(std::uint8_t slave, bool was_offline, Time now);
  Current end_exchange(bool was_answered, Time now);
  void conclude(const LineEvent& event, Time now);
  Outcome* continue_job(Current& ended, const LineEvent& event, Time now);
  void expire(Time now);
  Outcome& finish(Job& job, Bytes reply, std::optional<Failure> failure, Time now);
  Outcome& fail(Job& job, Failure failure, Time now);

  BusSettings settings_;
  BusHealth health_;
  TrafficLog traffic_;
  std::unique_ptr<Master> master_;
  std::optional<Tap> tap_;  // It hears in the master's place.
  LinkState link_;
  Scheduler scheduler_;
  std::optional<Current> current_;
  EchoProbe last_echo_probe_;
  std::vector<BusEvent> events_;
  BusActions actions_;
  JobId last_job_id_ = 0;
  bool draining_ = false;
  bool has_asked_ = false;  // Since the port was opened.
  Time line_wanted_since_ = never;
  bool is_jammed_ = false;  // Until the next request goes out.
  Duration blocking_{};
  Time blocking_until_ = long_ago;
  log::Complaint overloaded_;
  log::Complaint abandoned_;
  log::Complaint jammed_;
};

}  // namespace modmux
