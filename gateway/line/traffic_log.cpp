#include "gateway/line/traffic_log.hpp"

#include "gateway/line/frame_scanner.hpp"

namespace modmux {

void TrafficLog::sent(std::string_view purpose, ByteView frame, Time now) {
  unexplained_.clear();
  record(/*was_sent=*/true, purpose, frame, now);
}
void TrafficLog::accepted(ByteView frame, Time now) { record(/*was_sent=*/false, "reply", frame, now); }

void TrafficLog::discarded(Discard reason, ByteView bytes, Time now) {
  discards_.add(reason);
  discarded_bytes_.add(reason, bytes.size());
  record(/*was_sent=*/false, name_of(reason), bytes, now);
  // An echo or a few stray bytes can come with every exchange and do no harm, and would push out all real trouble.
  const bool is_harmless = reason == Discard::echo || (reason == Discard::noise && bytes.size() <= most_stray_bytes);
  if (!is_harmless) keep_troubled_exchange();
  if (reason == Discard::second_master) {
    second_master_.note(now);
    second_master_warning_.raise(now, "bus {}: heard another master's request; a line should have only one", name_);
  }
  const bool is_explained = reason == Discard::echo || reason == Discard::late || reason == Discard::unproven ||
                            reason == Discard::second_master;
  if (!is_explained && unexplained_.size() < most_unexplained_bytes) append(unexplained_, bytes);
}

void TrafficLog::note_unanswered() {
  keep_troubled_exchange();
  for (std::deque<TrafficRecord>* kept : {&records_, &troubled_}) {
    const auto request = std::ranges::lower_bound(*kept, last_request_, {}, &TrafficRecord::number);
    if (request != kept->end() && request->number == last_request_) request->is_unanswered = true;
  }
}

void TrafficLog::keep_troubled_exchange() {
  const std::uint64_t first = std::max(last_request_, troubled_.empty() ? 0 : troubled_.back().number + 1);
  for (auto each = std::ranges::lower_bound(records_, first, {}, &TrafficRecord::number); each != records_.end();
       ++each) {
    if (each->kind == name_of(Discard::echo)) continue;
    if (troubled_.size() == troubled_capacity) troubled_.pop_front();
    troubled_.push_back(*each);
  }
}

Traffic TrafficLog::snapshot(const Framing& framing, Time now) const {
  return {now, &framing, began_, {records_.begin(), records_.end()}, {troubled_.begin(), troubled_.end()}};
}

void TrafficLog::record(bool was_sent, std::string_view kind, ByteView bytes, Time now) {
  if (records_.size() == capacity) records_.pop_front();
  records_.push_back({++count_, now, was_sent, kind, copy_of(bytes)});
  if (count_ == 1) began_ = now;
  if (records_.back().is_request()) last_request_ = count_;
  if (!log::is_enabled(LogLevel::trace)) return;
  log::write(LogLevel::trace, fmt::format("{} {} {} {} ({})", kind_, name_, was_sent ? '>' : '<', to_hex(bytes), kind));
}

}  // namespace modmux
