#include "web/api/chronicle_json.hpp"

#include "gateway/base/counters.hpp"

namespace modmux::web {

json::object failures_json(const Chronicle& chronicle) {
  json::array failures;
  for (const FailedRequest& failure : chronicle.failures) {
    failures.push_back(json::object{
        {"client", failure.host},
        {"unit", or_null(failure.unit)},
        {"request", failure.request},
        {"exception", failure.exception ? json::value(static_cast<unsigned>(*failure.exception)) : json::value()},
        {"cause", name_of(failure.cause)},
        {"reason", explain(failure.cause)},
        {"bus", text_or_null(failure.bus)},
        {"count", failure.count},
        {"age_ms", age_of(failure.times.latest(), chronicle.now)}});
  }
  return {{"failures", std::move(failures)}};
}

json::object events_json(const Chronicle& chronicle, std::chrono::system_clock::time_point wall_now) {
  json::array events;
  for (const SiteEvent& event : chronicle.events) {
    events.push_back(json::object{{"time", seconds(wall_now.time_since_epoch() - (chronicle.now - event.at))},
                                  {"severity", name_of(event.severity)},
                                  {"subject", event.subject},
                                  {"message", event.message},
                                  {"kind", event.kind}});
  }
  return {{"events", std::move(events)}};
}

}  // namespace modmux::web
