#include "gateway/health/device_health.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "config/toml/writing.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// A USB adapter holds bytes back for 16 ms, on the way out and on the way in.
constexpr Duration adapter_delay = 32ms;
// Most devices answer within this time.
constexpr Duration common_latency = 60ms;
// The start of a reply is enough to show why it does not fit.
constexpr std::size_t most_reply_bytes_logged = 8;

}  // namespace

DeviceHealth::DeviceHealth(const BusSettings& bus, std::uint8_t address, TrialBudget& budget, Ledgers& ledgers)
    : bus_(bus),
      ledgers_(ledgers),
      settings_{.address = address},
      late_replies(settings_, ledgers[address]),
      presence(settings_, budget) {
  reconfigure();
}

void DeviceHealth::reconfigure() {
  const DeviceSettings before = std::exchange(settings_, bus_.device(settings_.address));
  if (settings_.timeout != before.timeout || settings_.gap != before.gap ||
      settings_.habits.interval != before.habits.interval)
    symptoms = {};
  ledgers_.configure(settings_.address, settings_.habits.quirks, settings_.late_limit());
  // Reads that the device seemed to ignore may have had replies that only the new quirks accept.
  if (settings_.habits.quirks != before.habits.quirks) presence.forget_reads();
  quirk_detector_.note_declared(settings_.habits.quirks);
}

Time DeviceHealth::ready_at(bool needs_cautious_rest) const {
  const Duration rest = needs_cautious_rest ? pacing_.cautious_rest() : pacing_.rest();
  return std::max(interval_ends_, presence.last_heard() + rest);
}

bool DeviceHealth::has_replied_in(const LineEvent& event) const {
  return !event.reply.empty() && !(bus_.link.is_remote() && reports_absence(event.reply));
}

void DeviceHealth::note_sent(const Sending& sending) {
  const ByteView request = sending.exchange.request;
  // The interval counts from when the request has left the line.
  if (const Duration interval = settings_.habits.interval.value_or(0s); interval > 0s)
    interval_ends_ = sending.began + bus_.link.speed.time_of(bus_.link.framing->line_size(request.size())) + interval;
  if (sending.exchange.broadcast) return late_replies.note_change(sending.began, /*was_answered=*/false);
  last_client_id_ = sending.client_id;
  sending.probe ? late_replies.note_probe_sent(*sending.probe, sending.began) : late_replies.note_request_sent();
}

void DeviceHealth::note_end(const Sending& sending, const LineEvent& event, bool is_last_try, Time now) {
  assert(event.ends_exchange() && !sending.exchange.broadcast);
  const Bytes& request = sending.exchange.request;
  if (!is_pure_read(request)) late_replies.note_change(sending.began, has_replied_in(event));
  if (!has_replied_in(event)) return note_miss(sending, event, is_last_try, now);
  quirk_detector_.note_answer(request);
  // An unproven reply was noted as a stray frame when it came, and says nothing about this request.
  if (event.kind != LineEvent::answered) return;
  late_replies.note_frame(event.reply, event.sent, now);
  note_frame(std::min(now, event.last_byte_at));
  note_latency(event.latency);
  if (!sending.probe && is_pure_read(request)) presence.note_answer(request, now);
  symptoms.note_answer(sending.rest);
  if (!pacing_.note_answer(request, sending.rest)) return;
  log::info(
      "{0} misses requests that closely follow its last reply, and now gets a rest of {1} ms after each; "
      "`gap = \"{1}ms\"` or an `interval` would make that explicit",
      name(), pacing_.rest() / 1ms);
}

void DeviceHealth::note_miss(const Sending& sending, const LineEvent& event, bool is_last_try, Time now) {
  const Bytes& request = sending.exchange.request;
  explain_miss(request, event, now);
  // A healthy device may ignore probes, so their misses say nothing about it.
  if (sending.probe) return;
  late_replies.note_miss();
  // Only silence suggests that the device was still deaf. Any kind of reply shows that it heard the request.
  const bool was_unheard = event.kind != LineEvent::garbled && !event.heard_garbage && event.suspected_quirks.empty();
  if (was_unheard && is_pure_read(request)) pacing_.note_miss(request, sending.rest);
  const bool was_offline = is_offline();
  presence.note_miss(request, sending.began, is_last_try, now);
  if (was_unheard && is_pure_read(request))
    symptoms.note_unheard_request(presence.misses(), sending.rest, pacing_.is_hurried(sending.rest), now);
  if (is_offline() && !was_offline)
    log::warn("{} is offline: no valid reply to {} requests", name(), presence.misses());
}

void DeviceHealth::explain_miss(ByteView request, const LineEvent& event, Time now) {
  // A framing with transaction ids means a Modbus TCP server or the like. If that has never answered, the protocol in
  // `port` may be wrong.
  if (!event.suspected_quirks.empty()) {
    if (quirk_detector_.note_suspected_quirks(request, event.suspected_quirks))
      quirk_warning_.raise(now, "{} {}", name(), notice());
  } else if (event.heard_garbage && bus_.link.framing->has_transaction_id && last_answer()) {
    garbled_warning_.raise(now, "{} sent something that is no whole Modbus TCP reply", name());
  } else if (event.heard_garbage && bus_.link.framing->has_transaction_id) {
    garbled_warning_.raise(now,
                           "{} sent something that is no whole Modbus TCP reply; a transparent serial server needs "
                           "rtu-over-tcp:// in `port`",
                           name());
  } else if (event.heard_garbage) {
    garbled_warning_.raise(now, "{}: a reply was garbled; check {}", name(),
                           bus_.link.is_remote() ? "the serial server's mode, rate and format, and the line behind it"
                                                 : "the wiring, termination, rate and format");
  }
}

void DeviceHealth::note_stray(const LineEvent& event, bool is_awaited, Time now) {
  assert(event.kind == LineEvent::late || event.kind == LineEvent::mismatch);
  if (!has_replied_in(event)) return;
  if (event.kind == LineEvent::late) {
    late_replies.note_frame(event.reply, event.sent, now);
    late_replies.note_delay(event.latency, now);
    // A device that makes up transaction ids only seems to be late.
    if (event.latency > settings_.timeout && !quirk_detector_.quirks().has(Quirk::any_transaction_id)) {
      symptoms.late_replies.note(now);
      symptoms.last_lateness = event.latency;
      late_warning_.raise(now, "{} replied after {} ms, which is past its timeout; if this recurs, raise `timeout`",
                          name(), event.latency / 1ms);
    }
  } else if (!is_awaited) {
    // Nothing was asked that this fits, so it does not count as a sign of life.
    return late_replies.note_unowed_frame(now);
  } else if (quirk_detector_.quirks().empty()) {
    // This is left out if a quirk is suspected, since the warning about that says more.
    mismatch_warning_.raise(
        now, "{} sent a reply that does not fit the request: {}", name(),
        to_hex(ByteView(event.reply).first(std::min<std::size_t>(event.reply.size(), most_reply_bytes_logged))));
  }
  note_frame(std::min(now, event.last_byte_at));
}

void DeviceHealth::note_overheard_reply(std::optional<Duration> latency, Time now) {
  if (latency) note_latency(*latency);
  note_frame(now);
}

void DeviceHealth::note_overheard_miss() {
  if (is_offline()) return;
  presence.note_overheard_miss();
  if (is_offline())
    log::warn("{} is offline: no valid reply to {} of the other master's requests", name(), presence.misses());
}

void DeviceHealth::note_frame(Time now) {
  if (presence.state() != Presence::State::online) {
    log::info("{} is {}online", name(), is_offline() ? "back " : "");
    online_since_ = now;
  }
  presence.note_frame(now);
}

// The estimate rises at once, and falls by an eighth of the difference with each faster reply.
void DeviceHealth::note_latency(Duration latency) {
  latency_ = std::max(latency, (latency_.value_or(latency) * 7 + latency) / 8);
}

// Twice the estimate leaves room for a device whose speed varies.
Duration DeviceHealth::usual_latency() const { return 2 * latency_.value_or(common_latency) + adapter_delay; }

std::optional<Time> DeviceHealth::last_answer() const {
  return presence.last_heard() == long_ago ? std::nullopt : std::optional(presence.last_heard());
}

std::string_view DeviceHealth::state_name() const {
  return is_offline() ? "offline" : last_answer() ? "online" : "unknown";
}

std::string DeviceHealth::name() const {
  const std::string place = fmt::format("slave {} on bus {}", settings_.address, bus_.name);
  return settings_.name.empty() ? place : fmt::format("device {} ({})", settings_.name, place);
}

std::string DeviceHealth::notice() const {
  if (!quirk_detector_.is_certain()) return "";
  return fmt::format("{}; add `{}` to its {}", describe(quirk_detector_.quirks()),
                     toml_line_for(quirk_detector_.quirks() | settings_.habits.quirks),
                     settings_.name.empty() ? "[[bus]]" : "[[device]]");
}

}  // namespace modmux
