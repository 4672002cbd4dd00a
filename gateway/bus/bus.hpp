#pragma once

#include "gateway/bus/backlog.hpp"
#include "gateway/bus/link_state.hpp"
#include "gateway/line/tap.hpp"

namespace modmux {

// What a driver must do for a bus now.
struct BusActions {
  bool open = false;  // Close the link if it is open, open it, and report to link_opened() or link_lost().
  Bytes send;
  Time wake = never;  // Begin another round by then.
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
  Backlog& backlog() { return backlog_; }
  // Refuses what is queued and all that follows, but lets the exchange on the line end.
  void drain(Time now);

  void hear(ByteView bytes, Time now) { tap_ ? tap_->hear(bytes, now) : master_->hear(bytes, now); }
  void link_opened(Time now);
  void link_lost(const std::string& why, Time now, LinkState::Loss loss = LinkState::Loss::plain);

  std::vector<BusEvent> collect(Time now);
  bool has_events() const { return !events_.empty(); }
  // The job whose turn it is, once the silence has passed. A read's range and retries may still be changed.
  Job* next_job(Time now);
  // Sends that job's request, or does what its device needs first. Gives the job if the request itself went out.
  const Job* start(JobId id, Time now);
  BusActions take_actions();

  bool is_busy() const { return backlog_.on_line.has_value(); }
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
  std::size_t queued() const { return backlog_.scheduler.queue.size(); }

  // Called when there is something new to do. It must only arrange for the next round.
  std::function<void()> wake = [] {};
  BusCounters counters;

 private:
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
  void note_foreign_write(std::uint8_t slave, std::optional<Range> written, Time now);
  void note_frame(std::uint8_t slave, bool was_offline, Time now);
  OnLine end_exchange(bool was_answered, Time now);
  void conclude(const LineEvent& event, Time now);
  JobOutcome* continue_job(OnLine& ended, const LineEvent& event, Time now);

  BusSettings settings_;
  BusHealth health_;
  TrafficLog traffic_;
  std::unique_ptr<Master> master_;
  std::optional<Tap> tap_;  // It hears in the master's place.
  LinkState link_;
  EchoProbe last_echo_probe_;
  std::vector<BusEvent> events_;
  Backlog backlog_;
  BusActions actions_;
  JobId last_job_id_ = 0;
  bool draining_ = false;
  bool has_asked_ = false;  // Since the port was opened.
  Time line_wanted_since_ = never;
  bool is_jammed_ = false;  // Until the next request goes out.
  Duration blocking_{};
  Time blocking_until_ = long_ago;
  log::RateLimitedWarning jammed_;
};

}  // namespace modmux
