#include "gateway/control/power_limit.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <utility>

#include "config/profile/setting_values.hpp"
#include "gateway/operations/write_function.hpp"

namespace modmux {
namespace {

// This is SunSpec's value for an unsigned register that is not in use.
constexpr std::uint16_t not_implemented = 0xFFFF;
// This keeps a quotient that should be whole, but falls just short in a double, from being rounded down a step.
constexpr double step_rounding_slack = 1e-6;
constexpr Duration pause_after_an_unsent_write = 5s;

// Returns when a limit with these fields reverts, if it is set at `now`.
Time revert_time_of(const PowerLimit::Fields& fields, Time now) {
  const std::uint16_t seconds = fields[PowerLimit::revert_time];
  return fields[PowerLimit::enabled] == 0 || seconds == 0 || seconds == not_implemented ? never : now + 1s * seconds;
}

}  // namespace

void PowerLimit::configure(const DeviceEntry& entry, std::optional<double> ceiling, bool takes_manual_limit) {
  entry_ = entry;
  profile_ = device_.settings().profile;
  is_configured_ = ceiling.has_value();
  ceiling_ = ceiling.value_or(ceiling_);
  takes_manual_limit_ = takes_manual_limit;
  if (takes_manual_limit || !manual_) return;
  // A reload must not raise the power, so a device that only has the manual limit is left at it.
  if (fields_[enabled] == 0 && acknowledged_ == target()) is_in_control_ = false;
  manual_.reset();
}

SavedLimit PowerLimit::saved() const {
  const bool may_have_a_limit = revert_at_ != never || (is_in_control_ && acknowledged_ != target());
  return {fields_, fields_[enabled] == 0 && may_have_a_limit, manual_, is_of_fallback_};
}

void PowerLimit::restore(const SavedLimit& saved, Time now) {
  fields_ = saved.fields;
  is_in_control_ = saved.needs_undoing();
  is_of_fallback_ = saved.is_of_fallback && saved.is_enabled();
  revert_at_ = revert_time_of(fields_, now);
  if (takes_manual_limit_) manual_ = saved.manual;
  if (saved.is_enabled()) log::info("device {}: its power limit of {}% still stands", entry_.name, *target());
}

PowerLimit::Fields PowerLimit::fields(Time now) const {
  Fields shown = fields_;
  if (now >= revert_at_) shown[enabled] = 0;
  return shown;
}

std::optional<PowerLimit::Command> PowerLimit::command_for(std::size_t first, std::span<const std::uint16_t> values,
                                                           Time now) const {
  assert(first + values.size() <= fields_.size());
  // A command builds on the newest one that is still under way, if there is one.
  Command command{commanded_fields_.value_or(fields(now)), first, values.size()};
  std::ranges::copy(values, command.fields.begin() + first);
  if (command.fields[percent] > 100 || command.fields[percent] < point().setting->least || command.fields[enabled] > 1)
    return std::nullopt;
  if (command.fields[enabled] == 1) command.setpoint = lower_of_manual_and(command.fields[percent]);
  // A write of WMaxLim_Ena = 0 always lifts the limit: after a restart of the gateway, the device may still have one.
  if (command.fields[enabled] == 0 && first + values.size() > enabled) command.setpoint = lower_of_manual_and(ceiling_);
  return command;
}

// Caps the limit at the ceiling, and rounds it down to a step of the device's setting, so that it is not exceeded.
double PowerLimit::setpoint_for(double limit) const {
  const Setting& setting = *point().setting;
  const double steps =
      std::floor((std::min({limit, ceiling_, setting.most}) - setting.least) / setting.step + step_rounding_slack);
  return setting.least + std::max(steps, 0.0) * setting.step;
}

double PowerLimit::lower_of_manual_and(double limit) const {
  return setpoint_for(std::min(limit, manual_under_way_.value_or(manual_.value_or(limit))));
}

std::optional<double> PowerLimit::controllers_setpoint(Time now) const {
  std::optional<double> lowest;
  const Fields standing = is_of_fallback_ ? Fields{} : fields(now);
  // A command under way may yet fail, so the limit that it would raise counts too.
  for (const Fields& each : {standing, commanded_fields_.value_or(standing)}) {
    if (each[enabled] == 1) lowest = std::min(lowest.value_or(ceiling_), setpoint_for(each[percent]));
  }
  return lowest;
}

Bytes PowerLimit::request_for(double setpoint) const {
  return in_write_function_of(device_.settings(), write_request_for(*profile_, point(), setpoint));
}

bool PowerLimit::allows(ByteView request) const {
  // A controller can ask only for a whole percentage, so the request is compared with that for each of them.
  for (int limit = 0; limit <= 100; ++limit) {
    if (std::ranges::equal(request, request_for(setpoint_for(limit)))) return true;
  }
  return std::ranges::equal(request, request_for(lower_of_manual_and(ceiling_)));
}

std::optional<double> PowerLimit::target() const {
  return is_in_control_ ? std::optional(lower_of_manual_and(fields_[enabled] == 1 ? fields_[percent] : ceiling_))
                        : std::nullopt;
}

std::uint64_t PowerLimit::writes_to_register() const {
  const Range span = point().layout->span;
  // The limit's first register stands for all of it. A foreign write is one by another master.
  return device_.writes().count_of({span.table, span.start, 1}) + device_.broadcast_or_foreign_writes();
}

bool PowerLimit::already_has(double setpoint, const Requester& requester, Time now) const {
  // The device may have restarted, or another client may have written to the register or be about to.
  const bool is_undisturbed = device_.outages() == outages_at_last_write_ &&
                              writes_to_register() == writes_at_last_write_ &&
                              !device_.has_write_waiting_before(point().layout->span, requester, now);
  return acknowledged_ == setpoint && writes_under_way_ == 0 && now - last_sent_at_ < renewal_interval &&
         device_.is_reachable() && is_undisturbed;
}

void PowerLimit::note_sending(const std::optional<Command>& command) {
  ++writes_under_way_;
  if (command) commanded_fields_ = command->fields;
}

void PowerLimit::note_outcome(double setpoint, const JobOutcome& outcome, const Command* command) {
  assert(writes_under_way_ > 0);
  if (--writes_under_way_ == 0) commanded_fields_.reset();
  if (!outcome.sent) {
    retry_at_ = outcome.now + pause_after_an_unsent_write;
    return;
  }
  outages_at_last_write_ = device_.outages();
  writes_at_last_write_ = writes_to_register();
  last_sent_at_ = *outcome.sent;
  // After a failure the device's limit is unknown, and the next try waits for the next renewal.
  acknowledged_ = outcome.failure ? std::nullopt : std::optional(setpoint);
  retry_at_ = outcome.failure ? last_sent_at_ + renewal_interval : long_ago;
  failed_at_ = outcome.failure ? outcome.now : never;
  if (command == nullptr) return;
  if (!outcome.failure) return accept(*command, outcome.now);
  // The device may have taken the limit despite the failure, so the limit must still be lifted when its revert time
  // ends.
  if (!is_in_control_ && may_have_executed_write(*exception_in(outcome.reply)))
    revert_at_ = std::min(revert_at_, revert_time_of(command->fields, outcome.now));
}

double PowerLimit::note_sending_manual(double limit, Time now) {
  // Once a lifting has been acknowledged, the register is no longer the gateway's to mend if this write fails.
  if (fields_[enabled] == 0 && acknowledged_ == target()) is_in_control_ = false;
  manual_under_way_ = limit;
  note_sending(/*command=*/std::nullopt);
  return lower_of_manual_and(controllers_setpoint(now).value_or(ceiling_));
}

void PowerLimit::note_manual_outcome(double setpoint, const JobOutcome& outcome) {
  const auto limit = std::exchange(manual_under_way_, std::nullopt);
  if (!outcome.failure && takes_manual_limit_) manual_ = limit;
  if (!outcome.failure) end_fallback();
  note_outcome(setpoint, outcome, /*command=*/nullptr);
}

double PowerLimit::fall_back_to(double limit) {
  is_of_fallback_ = limit < ceiling_;
  fields_[percent] = static_cast<std::uint16_t>(std::clamp(limit, 0.0, 100.0));
  fields_[enabled] = is_of_fallback_ ? 1 : 0;
  // The fallback's value stands until a controller writes, so no revert time applies to it.
  fields_[revert_time] = 0;
  revert_at_ = never;
  is_in_control_ = true;
  acknowledged_.reset();
  retry_at_ = long_ago;
  return *target();
}

void PowerLimit::end_fallback() {
  // A controller's command that is under way builds on the enabled limit, and makes it the controller's.
  if (!is_of_fallback_ || commanded_fields_) return;
  is_of_fallback_ = false;
  fields_[enabled] = 0;
  is_in_control_ = false;
}

void PowerLimit::accept(const Command& command, Time now) {
  is_of_fallback_ = false;
  if (command.setpoint && command.fields[enabled] == 1 && fields_[enabled] == 0) {
    log::info("device {}: a controller limits its power to {}%; if modmux stops, the device stays at its last limit",
              entry_.name, *command.setpoint);
  }
  // A command without a setpoint must not cancel a lifting that is due.
  is_in_control_ = is_in_control_ || command.setpoint || now >= revert_at_;
  // Another controller's write may have been accepted while this one was on the line.
  fields_ = fields(now);
  std::copy_n(command.fields.begin() + command.first, command.count, fields_.begin() + command.first);
  // This command needed no write, so it has overtaken those under way. Later commands must build on it too.
  if (commanded_fields_ && !command.setpoint)
    std::copy_n(command.fields.begin() + command.first, command.count, commanded_fields_->begin() + command.first);
  if (command.setpoint || now >= revert_at_) revert_at_ = revert_time_of(fields_, now);
}

std::optional<double> PowerLimit::due_setpoint(Time now) {
  if (writes_under_way_ > 0) return std::nullopt;
  if (now >= revert_at_) {
    log::info("device {}: its controller has not renewed the power limit, which is lifted", entry_.name);
    fields_[enabled] = 0;
    is_in_control_ = true;
    revert_at_ = never;
    retry_at_ = long_ago;
  }
  // Once the limit is lifted, the register belongs to whoever writes it next.
  if (fields_[enabled] == 0 && acknowledged_ && acknowledged_ == target() &&
      writes_to_register() != writes_at_last_write_) {
    is_in_control_ = false;
    acknowledged_.reset();
  }
  if (!is_in_control_ || device_.is_port_down()) return std::nullopt;
  // A device that was away may have restarted, so its limit is restored at once.
  const Time online_since = device_.health().online_since();
  if (device_.outages() != outages_at_last_write_ || (online_since != never && online_since > failed_at_)) {
    failed_at_ = never;
    outages_at_last_write_ = device_.outages();
    acknowledged_.reset();
    retry_at_ = long_ago;
  }
  // The device may have restarted, and lost its limit, too quickly for an outage to be noticed.
  const bool needs_renewal = is_configured_ && fields_[enabled] == 1 && now - last_sent_at_ >= renewal_interval;
  return now >= retry_at_ && (acknowledged_ != target() || needs_renewal) ? target() : std::nullopt;
}

std::optional<double> PowerLimit::remaining_limit() const {
  // Without an acknowledgement, the device is taken to have the setpoint that it should have.
  const auto last = acknowledged_ ? acknowledged_ : target();
  return last && *last < lower_of_manual_and(ceiling_) ? last : std::nullopt;
}

}  // namespace modmux
