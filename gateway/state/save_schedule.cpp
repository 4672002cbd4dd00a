#include "gateway/state/save_schedule.hpp"

#include <algorithm>
#include <map>

namespace modmux {
namespace {

// How soon a difference between the file and the gateway must be saved, from the least urgent to the most.
enum class Urgency { none, counters, change, at_once };

bool differ_only_in_values(const Totals& saved, const Totals& present) {
  return saved.serial_number == present.serial_number &&
         std::ranges::equal(saved.by_id, present.by_id, [](const auto& first, const auto& second) {
           return first.first == second.first && first.second.restart == second.second.restart;
         });
}

Urgency urgency_of(const SavedDevice& saved, const SavedDevice& present) {
  const auto is_newly_armed = [&](Range range) { return std::ranges::count(saved.armed_fallbacks, range) == 0; };
  const bool has_same_totals = saved.totals == present.totals || *saved.totals == *present.totals;
  if (std::ranges::any_of(present.armed_fallbacks, is_newly_armed) ||
      (present.limit.is_enabled() && !saved.limit.is_enabled()) ||
      (present.limit.needs_undoing() && !saved.limit.needs_undoing()) || (saved.are_totals_final && !has_same_totals)) {
    return Urgency::at_once;
  }
  if (!saved.has_same_controls(present) || saved.name != present.name ||
      (!has_same_totals && !differ_only_in_values(*saved.totals, *present.totals))) {
    return Urgency::change;
  }
  return has_same_totals && saved.are_totals_final == present.are_totals_final ? Urgency::none : Urgency::counters;
}

Urgency urgency_of(const SavedState& saved, const SavedState& present) {
  std::map<std::pair<std::string_view, std::uint8_t>, const SavedDevice*> unmatched;
  for (const SavedDevice& device : saved) unmatched[{device.bus, device.slave}] = &device;
  const SavedDevice unsaved;
  Urgency highest = Urgency::none;
  for (const SavedDevice& device : present) {
    const auto match = unmatched.extract({device.bus, device.slave});
    highest = std::max(highest, urgency_of(match ? *match.mapped() : unsaved, device));
  }
  return std::max(highest, unmatched.empty() ? Urgency::none : Urgency::change);
}

}  // namespace

bool SaveSchedule::is_due(const SavedState& state, Time now) {
  if (retry_at_ != never) return now >= retry_at_;
  if (!on_disk_) return true;
  const Urgency urgency = urgency_of(*on_disk_, state);
  if (urgency != Urgency::change)
    return urgency == Urgency::at_once || (urgency == Urgency::counters && now - saved_at_ >= counter_interval);
  if (changes_paid_until_ - now > (changes_without_waiting - 1) * change_interval) return false;
  changes_paid_until_ = std::max(changes_paid_until_, now) + change_interval;
  return true;
}

void SaveSchedule::note_saved(SavedState state, Time now) {
  on_disk_ = std::move(state);
  saved_at_ = now;
  retry_at_ = never;
}

}  // namespace modmux
