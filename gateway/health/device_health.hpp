#pragma once

#include "gateway/health/device_symptoms.hpp"
#include "gateway/health/late_replies.hpp"
#include "gateway/health/pacing.hpp"
#include "gateway/health/presence.hpp"
#include "gateway/health/quirk_detector.hpp"
#include "gateway/line/master.hpp"

namespace modmux {

// Estimates of line time take a device to answer this soon, until it has answered.
inline constexpr Duration assumed_latency = 20ms;

// What the bus knows of one slave. It passes what happens on the line to LateReplies, Presence and Pacing (rules 2 to 4
// of docs/guarantees.md), and logs what the user should know. BusHealth owns it. Only the bus may change it, with
// note_sent() and then note_end() for each exchange; everyone else only reads it.
class DeviceHealth {
 public:
  // A request on the line, and what the bus knew when it sent it.
  struct Sending {
    Exchange exchange;
    std::optional<Probe::Kind> probe;  // Empty for a job's own request.
    std::uint64_t client_id = 0;
    Time began;
    Duration rest{};  // The time from the device's last frame to `began`.
  };

  DeviceHealth(const BusSettings& bus, std::uint8_t address, TrialBudget& budget, Ledgers& ledgers);
  DeviceHealth(const DeviceHealth&) = delete;
  DeviceHealth& operator=(const DeviceHealth&) = delete;

  void reconfigure();
  // When its `interval` and its rest allow the next request. See Pacing::cautious_rest() for the flag.
  Time ready_at(bool needs_cautious_rest) const;
  // The longer of its `interval` and its rest.
  Duration pause() const { return std::max(settings_.habits.interval.value_or(0s), pacing_.rest()); }
  // Whether the event holds a reply from the device itself, and not a far gateway's exception 0A or 0B.
  bool has_replied_in(const LineEvent& event) const;

  // The bus also calls this on every device for a broadcast, and then calls no note_end().
  void note_sent(const Sending& sending);
  // `is_last_try` says that the request will not be sent again if it has missed.
  void note_end(const Sending& sending, const LineEvent& event, bool is_last_try, Time now);
  // Reports a frame from the device that ended no exchange. `is_awaited` says that one with the device is under way.
  void note_stray(const LineEvent& event, bool is_awaited, Time now);
  // These two are for a bus that only listens. The latency is known if the reply was surely the request's.
  void note_overheard_reply(std::optional<Duration> latency, Time now);
  void note_overheard_miss();

  const DeviceSettings& settings() const { return settings_; }
  std::string name() const;
  bool is_offline() const { return presence.is_offline(); }
  // Returns "online", "offline" or "unknown".
  std::string_view state_name() const;
  // When its last frame came, if one ever did.
  std::optional<Time> last_answer() const;
  // When it last came online, or `never`.
  Time online_since() const { return is_offline() ? never : online_since_; }
  // The client whose job last went to the device, or 0 if that job had none.
  std::uint64_t last_client_id() const { return last_client_id_; }
  // A decaying peak of the response time.
  std::optional<Duration> latency() const { return latency_; }
  // The time within which a reply that is not late begins.
  Duration usual_latency() const;
  const QuirkDetector& quirk_detector() const { return quirk_detector_; }
  // Tells the user which quirk the device seems to have, and the line of configuration for it. Empty if there is none.
  std::string notice() const;

 private:
  void note_miss(const Sending& sending, const LineEvent& event, bool is_last_try, Time now);
  void explain_miss(ByteView request, const LineEvent& event, Time now);
  void note_frame(Time now);
  void note_latency(Duration latency);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  DeviceSettings settings_;
  Pacing pacing_;
  QuirkDetector quirk_detector_;
  Time interval_ends_ = long_ago;
  Time online_since_ = never;
  std::uint64_t last_client_id_ = 0;
  std::optional<Duration> latency_;
  log::RateLimitedWarning late_warning_;
  log::RateLimitedWarning mismatch_warning_;
  log::RateLimitedWarning garbled_warning_;
  log::RateLimitedWarning quirk_warning_;

 public:
  // These come last because they are constructed from `settings_`.
  LateReplies late_replies;
  Presence presence;
  DeviceSymptoms symptoms;
};

}  // namespace modmux
