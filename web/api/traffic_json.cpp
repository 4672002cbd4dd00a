#include "web/api/traffic_json.hpp"

#include <utility>

#include "web/api/frames.hpp"

namespace modmux::web {

json::object traffic_json(const Traffic& traffic, std::uint64_t after, std::chrono::system_clock::time_point wall_now) {
  if (!traffic.records.empty() && traffic.records.back().number < after) after = 0;
  json::array frames;
  const TrafficRecord* previous = nullptr;
  for (const TrafficRecord& record : traffic.records) {
    // Skipped records count too, so that the first one rendered has its delay since the one before.
    const TrafficRecord* before = std::exchange(previous, &record);
    const bool follows_it = before != nullptr && before->number + 1 == record.number;
    if (record.number <= after) continue;
    Bytes storage;  // A framing that must decode the PDU, as ASCII does, puts it here.
    const auto frame = traffic.framing->whole_frame(record.bytes, storage);
    frames.push_back(
        json::object{{"number", record.number},
                     {"time", seconds(wall_now.time_since_epoch() - (traffic.now - record.at))},
                     {"delay_ms", follows_it ? json::value(milliseconds(record.at - before->at)) : json::value()},
                     {"direction", record.sent ? "sent" : "heard"},
                     {"kind", record.kind},
                     {"discarded", record.is_discard()},
                     {"slave", frame ? json::value(frame->unit) : json::value()},
                     {"summary", describe(*traffic.framing, record)},
                     {"hex", to_hex(record.bytes)},
                     {"client", text_or_null(record.client)},
                     {"unanswered", record.is_unanswered}});
  }
  return {{"framing", traffic.framing->name},
          {"log", std::to_string(traffic.began.time_since_epoch().count())},
          {"frames", std::move(frames)}};
}

}  // namespace modmux::web
