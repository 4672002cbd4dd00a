#pragma once

#include <deque>

#include "gateway/base/counters.hpp"
#include "gateway/base/log.hpp"

namespace modmux {

// Accounts for every byte of one bus or serial listener: it counts what is discarded, and keeps the latest frames for
// the web page. The frames of exchanges that went wrong are also kept apart, where good ones do not push them out.
// Whoever frames the line's bytes reports each of them here once.
class TrafficLog {
 public:
  static constexpr std::size_t capacity = 400;                 // This many records are kept.
  static constexpr std::size_t troubled_capacity = 200;        // So many are kept of exchanges that went wrong.
  static constexpr std::size_t most_unexplained_bytes = 1024;  // unexplained() stops growing at this size.

  // `kind` is "bus" or "listener". The `name` must outlive the log, and is read anew each time.
  TrafficLog(std::string_view kind, const std::string& name) : kind_(kind), name_(name) {}

  // Records a frame that the gateway sent. `purpose` must outlive the log.
  void sent(std::string_view purpose, ByteView frame, Time now);
  // Records another master's request, on a bus that only listens.
  void overheard(ByteView frame, Time now) { record(/*was_sent=*/false, "overheard", frame, now); }
  // Records a serial master's request to the gateway.
  void asked(ByteView frame, Time now) { record(/*was_sent=*/false, "request", frame, now); }
  // Records a valid reply.
  void accepted(ByteView frame, Time now);
  void discarded(Discard reason, ByteView bytes, Time now);

  // Names the client for whom the frame that has just been sent was sent.
  void note_client(std::string client) { records_.back().client = std::move(client); }
  // These two report how the latest request's exchange has ended: with no valid reply, or with an exception.
  void note_unanswered();
  void note_exception() { keep_troubled_exchange(); }

  const std::deque<TrafficRecord>& records() const { return records_; }
  Traffic snapshot(const Framing& framing, Time now) const;
  // What was discarded since the last frame was sent, other than an echo or a frame that belongs to another request.
  ByteView unexplained() const { return unexplained_; }
  // When another master's frames were heard.
  const Recurrence& second_master() const { return second_master_; }
  // These count, for each reason, the pieces that were discarded and their bytes.
  const Tally<Discard>& discards() const { return discards_; }
  const Tally<Discard>& discarded_bytes() const { return discarded_bytes_; }

 private:
  void record(bool was_sent, std::string_view kind, ByteView bytes, Time now);
  // Copies the latest request and all that has followed it to `troubled_`, as far as they are not there yet.
  void keep_troubled_exchange();

  std::string_view kind_;
  const std::string& name_;
  std::deque<TrafficRecord> records_;
  std::deque<TrafficRecord> troubled_;
  Time began_;
  std::uint64_t last_request_ = 0;  // The number of the latest request.
  std::uint64_t count_ = 0;         // How many records there have ever been, which numbers them.
  Tally<Discard> discards_;
  Tally<Discard> discarded_bytes_;
  Bytes unexplained_;
  Recurrence second_master_;
  log::RateLimitedWarning second_master_warning_;
};

}  // namespace modmux
