#pragma once

#include <bitset>
#include <variant>

#include "gateway/health/probes.hpp"

namespace modmux {

// A request whose turn has come.
struct Candidate {
  ByteView pdu;
  Time submitted;
  Time deadline = never;
  bool is_cacheable = false;  // The reply may be cached, so it must not be that of a sending from before `submitted`.
};

// A Step is what to do next for a candidate: send it, send a probe first, or wait.
struct Send {
  Time serves_from;              // The reply to the same request serves as well, if that was sent then or later.
  bool listens_in_full = false;  // A reply that may be an earlier request's does not shorten the timeout.
};
struct Wait {
  Time until;
};
using Step = std::variant<Send, Probe, Wait>;

// Rule 2 of docs/guarantees.md, for one device: data that could be an older read's is not used.
//
// An RTU reply names neither its request nor its registers, so the device's ledger keeps the requests that it may still
// answer. A read is in *doubt* if one of those replies would pass for its own. A device answers in order, so the answer
// to a probe ends the doubt. Only a device that is known to ignore probes ends it by `late_limit` of silence, because
// any other may merely have stalled. A write is never in doubt: it is sent, and listens longer.
//
// DeviceHealth owns it and reports what happens on the line. The bus asks next_step() before each exchange.
class LateReplies {
 public:
  // An unanswered request is forgotten after this time. No device is known to stall for so long, and a night's
  // unanswered requests must not pile up.
  static constexpr Duration longest_stall = 10min;
  // These bound what late_limit() learns. One freak delay must not slow a device down for good, nor by more than a
  // client could ever wait.
  static constexpr Duration delay_memory = 1h;
  static constexpr Duration longest_learned_limit = 1min;

  // Both must outlive it. The settings are read anew each time, since a reload may change them.
  LateReplies(const DeviceSettings& device, Ledger& ledger) : device_(device), ledger_(ledger) {}

  Step next_step(const Candidate& request, bool is_offline, Time now);
  // Returns a probe or a wait that would end the doubt, or nothing if it has just ended by time or all has been tried.
  // `waiting` is the request in doubt, and is empty if that is for another device.
  std::optional<Step> settle(Ledger::Doubt doubt, ByteView waiting, Time now);
  // Forgets the requests that are too old to be answered any more.
  void drop_stalled(Time now);

  void note_request_sent() { has_just_given_data_ = false; }
  void note_probe_sent(Probe::Kind kind, Time now);
  // A frame has settled the request that went out at `sent`.
  void note_frame(ByteView reply, Time sent, Time now);
  // A frame came this long after its request.
  void note_delay(Duration delay, Time now);
  // A frame came that fits nothing owed, and so may be a reply that was given up by time.
  void note_unowed_frame(Time now);
  // A request got no reply, which is a new doubt, so every kind of probe may be tried again.
  void note_miss() { tried_.reset(); }
  // Reports that something other than a read has gone to the device, from any master.
  void note_change(Time sent, bool was_answered);

  // The configured `late_limit`, or a longer one if the device has recently been that late.
  Duration late_limit(Time now) const;

 private:
  // How the device treats one kind of probe.
  struct ProbeRecord {
    enum Response { unknown, ignored, answered };  // A later one is stronger evidence, and replaces an earlier one.
    Response response = unknown;
    Time unanswered_since = never;  // When the first such probe went out that no frame has settled yet.
  };

  Send sending_of(const Candidate& request, Time now) const;

  const DeviceSettings& device_;
  Ledger& ledger_;
  // Both are indexed by Probe::Kind, without the echo probe, which is the last kind.
  std::array<ProbeRecord, Probe::echo> probes_;
  std::bitset<Probe::echo> tried_;    // The kinds that were sent and have not ended the present doubt.
  bool has_just_given_data_ = false;  // Its last frame was no exception, and nothing has been sent to it since.
  Time last_settled_ = long_ago;      // When a frame last settled a request.
  Time last_change_ = long_ago;
  Time last_unanswered_change_ = long_ago;
  std::optional<Time> given_up_;  // When the newest request went out whose reply was given up by time.
  Duration longest_delay_{};
  Time longest_delay_seen_ = long_ago;
};

}  // namespace modmux
