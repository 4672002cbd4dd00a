#pragma once

#include "gateway/base/recent_table.hpp"
#include "gateway/bus/backlog.hpp"
#include "gateway/bus/line_symptoms.hpp"
#include "gateway/bus/link_state.hpp"
#include "gateway/line/tap.hpp"

namespace modmux {

// What a driver must do for a bus now.
struct BusActions {
  bool open = false;  // Close the link if it is open, open it, and report to link_opened() or link_lost().
  Bytes send;         // The frame to send, or empty.
  Time wake = never;  // Begin another round by then.
};

// A bus's statistics, for the status and the metrics.
struct BusCounters {
  static constexpr std::size_t most_hosts = 64;

  Duration busy{};               // The line time of all exchanges.
  Duration busy_with_replies{};  // The part of that whose exchanges had a reply.
  RecentTable<std::string, Duration, most_hosts> line_time_by_host;
  std::uint64_t requests = 0;
  std::uint64_t probes = 0;
  std::uint64_t retries = 0;
  Tally<Failure> failures;
  Tally<CacheResult> cache;
  Histogram queue_wait;
  Histogram exchange_time;
};

// The gateway's queue and state for one line. It carries one exchange at a time: the scheduler says whose turn it is,
// and the devices' health says what goes out for that job. It does no I/O; a driver does what take_actions() returns.
//
// Rule 1 is kept here: a write is always sent, once and with the full timeout. Only the access rules, a port that is
// down and `max_wait` stop it. docs/guarantees.md has all five rules.
//
// BusDevices owns it, on the event loop's thread. In each round it calls collect(), next_job() and start() until there
// is no job and no event, and then take_actions().
class Bus {
 public:
  explicit Bus(BusSettings settings);
  Bus(const Bus&) = delete;
  Bus& operator=(const Bus&) = delete;

  // Applies reloaded settings, whose link must lead to the same line.
  void reconfigure(BusSettings settings);
  // Replaces a configured device's profile until the next reconfigure().
  void set_profile(std::uint8_t slave, std::shared_ptr<const Profile> profile);
  // Takes over the owed replies and reserved writes of a removed bus, which may have been this line under another name.
  void inherit_from(Bus& removed, Time now);

  // Queues a job. Unless it is cancelled it ends in a `finished` event, also if it is refused at once.
  JobId submit(Job job, Time now);
  Backlog& backlog() { return backlog_; }
  // Refuses what is queued and all that follows, but lets the exchange on the line end.
  void drain(Time now);

  void hear(ByteView bytes, Time now);
  void link_opened(Time now);
  void link_lost(const std::string& why, Time now, LinkState::Loss loss = LinkState::Loss::plain);

  // Processes what was heard and what has timed out, and returns the events since the last call.
  std::vector<BusEvent> collect(Time now);
  bool has_events() const { return !events_.empty(); }
  // The job whose turn it is, or null if none can be sent now. A read's range and retries may still be changed.
  Job* next_job(Time now);
  // Sends that job's request, or does what its device needs first. Returns the job if the request itself went out, and
  // null if the job sent a probe, must wait or was refused.
  const Job* start(JobId id, Time now);
  BusActions take_actions();

  // Books line time that was used for the client.
  void charge(Client& client, Duration line_time);

  bool is_busy() const { return backlog_.active.has_value(); }
  // Whether the slave has no unanswered request, and has missed none since its last frame.
  bool owes_nothing(std::uint8_t slave) {
    return health_[slave].presence.misses() == 0 && health_.ledgers[slave].empty();
  }
  // Estimates the line time of one exchange, with the slave's gap and known latency.
  Duration cost_of(std::uint8_t slave, ByteView request);
  // The longest recent exchange, other than a refresh. A cache refresh may have to wait this long for the line.
  Duration recent_blocking(Time now) const { return now < blocking_until_ ? blocking_ : 0s; }

  const BusSettings& settings() const { return settings_; }
  const DeviceHealth& health(std::uint8_t address) { return health_[address]; }
  // The addresses that have ever answered.
  std::vector<std::uint8_t> slaves();
  // Every address that the bus has dealt with.
  const std::map<std::uint8_t, DeviceHealth>& known_slaves() { return health_.devices(); }
  const LineSymptoms& symptoms() const { return symptoms_; }
  // Whether a request has waited in vain for the line to fall silent, and bytes have come within the last second.
  bool is_jammed(Time now) const { return is_jammed_ && now < master_->ready_at() + 1s; }
  const LinkState& link() const { return link_; }
  const TrafficLog& traffic() const { return traffic_; }
  Echo echo() const { return master_->echo(); }
  std::size_t queued() const { return backlog_.scheduler.queue.size(); }

  // Called when there is something new to do. It must only arrange for the next round.
  std::function<void()> wake = [] {};
  BusCounters counters;

 private:
  void set_up_tap();
  // Whether the job is a read that will probably fail, and so needs the trial budget.
  bool is_trial(const Job& job);
  std::optional<Failure> reason_to_refuse(const Job& job, Time now);
  // Also asks for the link to be opened when that is due, and fails the queued jobs if it has gone down.
  bool is_link_ready(Time now);
  // When the job's device will accept it, or all devices for a broadcast.
  Time ready_at(const Job& job);
  // Also sets when to wake, and fails the queued reads if the line never falls silent.
  bool is_line_silent_for(const Job& job, Time now);
  // Puts the request or the probe of `step` on the line. The step is never a Wait.
  void begin(Job job, const Step& step, Time now);

  void take_line_events(Time now);
  void take_overheard(Tap::Event event, Time now);
  void note_foreign_write(std::uint8_t slave, std::optional<Range> written, Time now);
  void note_frame(std::uint8_t slave, bool was_offline, Time now);
  // Takes the job off the line, and books the line time that it has used.
  ActiveJob end_exchange(bool was_answered, Time now);
  // Handles the event that ends the exchange on the line.
  void handle_exchange_end(const LineEvent& event, Time now);
  // Records how an exchange ended, for the page and the diagnosis.
  void note_symptoms(const LineEvent& ending);
  JobOutcome* continue_job(ActiveJob& ended, const LineEvent& event, Time now);
  // Puts a job that needs another exchange back in the queue.
  void requeue(ActiveJob& ended, const LineEvent& event, Time now);

  BusSettings settings_;
  BusHealth health_;
  TrafficLog traffic_;
  LineSymptoms symptoms_;
  std::unique_ptr<Master> master_;
  std::optional<Tap> tap_;  // With `listen_only`, it gets the input instead of the master.
  LinkState link_;
  std::vector<BusEvent> events_;
  Backlog backlog_;
  BusActions actions_;
  JobId last_job_id_ = 0;
  bool draining_ = false;
  bool has_sent_request_ = false;   // A request has gone out since the link was opened.
  Time line_wanted_since_ = never;  // Since when a job has been waiting for the line to fall silent.
  bool is_jammed_ = false;          // The line would not fall silent, and no request has gone out since.
  Duration blocking_{};             // The value of recent_blocking(), until `blocking_until_`.
  Time blocking_until_ = long_ago;
  log::RateLimitedWarning jammed_warning_;
};

}  // namespace modmux
