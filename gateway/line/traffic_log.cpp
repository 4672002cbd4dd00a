#include "gateway/line/traffic_log.hpp"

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
  if (reason == Discard::second_master)
    second_master_warning_.raise(now, "bus {}: heard another master's request; a line should have only one", name_);
  const bool is_explained = reason == Discard::echo || reason == Discard::late || reason == Discard::unproven ||
                            reason == Discard::second_master;
  if (!is_explained && unexplained_.size() < most_unexplained_bytes) append(unexplained_, bytes);
}

void TrafficLog::record(bool was_sent, std::string_view kind, ByteView bytes, Time now) {
  if (records_.size() == capacity) records_.pop_front();
  records_.push_back({++count_, now, was_sent, kind, copy_of(bytes)});
  if (!log::is_enabled(LogLevel::trace)) return;
  log::write(LogLevel::trace, fmt::format("{} {} {} {} ({})", kind_, name_, was_sent ? '>' : '<', to_hex(bytes), kind));
}

}  // namespace modmux
