#include "gateway/devices/written_settings.hpp"

#include "protocol/modbus/request.hpp"
#include "protocol/profile/decimals.hpp"

namespace modmux {

void WrittenSettings::note(const Profile& profile, const JobOutcome& outcome) {
  const auto range = written_range(outcome.request);
  const auto refusal = exception_in(outcome.reply);
  if (!range || (refusal && !may_have_executed_write(*refusal))) return;
  for (const Point& point : profile.points) {
    if (!point.write_only || !point.layout || !point.layout->span.overlaps(*range)) continue;
    values_.erase(point.id);
    const auto data = refusal || !range->contains(point.layout->span) ? std::nullopt : written_data(outcome.request);
    const Scalar value = data ? point.layout->decode(*data) : Scalar{};
    // A scale such as 0.1 is not exact in a double.
    if (const auto* number = std::get_if<double>(&value)) values_[point.id] = rounded(*number, point.decimals);
  }
}

}  // namespace modmux
