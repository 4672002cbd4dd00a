#include "web/api/traffic_json.hpp"

#include <utility>

#include "web/api/frames.hpp"

namespace modmux::web {

json::object traffic_json(const Traffic& traffic, std::uint64_t after, std::chrono::system_clock::time_point wall_now) {
  if (!traffic.records.empty() && traffic.records.back().number < after) after = 0;
  json::array frames;
  std::optional<Time> previous;
  for (const TrafficRecord& record : traffic.records) {
    // Skipped records count too, so that the first one rendered has its delay since the one before.
    const std::optional<Time> before = std::exchange(previous, record.at);
    if (record.number <= after) continue;
    Bytes storage;  // A framing that must decode the PDU, as ASCII does, puts it here.
    const auto frame = traffic.framing->whole_frame(record.bytes, storage);
    frames.push_back(json::object{{"number", record.number},
                                  {"time", seconds(wall_now.time_since_epoch() - (traffic.now - record.at))},
                                  {"delay_ms", before ? json::value(milliseconds(record.at - *before)) : json::value()},
                                  {"direction", record.sent ? "sent" : "heard"},
                                  {"kind", record.kind},
                                  {"discarded", record.is_discard()},
                                  {"slave", frame ? json::value(frame->unit) : json::value()},
                                  {"summary", describe(*traffic.framing, record)},
                                  {"hex", to_hex(record.bytes)}});
  }
  return {{"framing", traffic.framing->name}, {"frames", std::move(frames)}};
}

}  // namespace modmux::web
