#include "gateway/control/power_limit.hpp"

#include <cmath>

#include "gateway/control/named_write.hpp"
#include "gateway/operations/write_function.hpp"

namespace modmux {
namespace {

constexpr std::uint16_t not_implemented = 0xFFFF;
constexpr Duration pause_after_an_unsent_write = 5s;

Time end_of(const PowerLimit::Fields& fields, Time now) {
  const std::uint16_t seconds = fields[PowerLimit::revert_time];
  return fields[PowerLimit::enabled] == 0 || seconds == 0 || seconds == not_implemented ? never : now + 1s * seconds;
}

}  // namespace

void PowerLimit::configure(const DeviceEntry& entry, std::optional<double> ceiling) {
  entry_ = entry;
  profile_ = device_.settings().profile;
  is_configured_ = ceiling.has_value();
  ceiling_ = ceiling.value_or(ceiling_);
}

PowerLimit::Fields PowerLimit::fields(Time now) const {
  Fields shown = fields_;
  if (now >= revert_at_) shown[enabled] = 0;
  return shown;
}

std::optional<PowerLimit::Order> PowerLimit::order_for(std::size_t first, std::span<const std::uint16_t> values,
                                                       Time now) const {
  Order order{ordered_.value_or(fields(now)), first, values.size()};
  std::ranges::copy(values, order.fields.begin() + first);
  if (order.fields[percent] > 100 || order.fields[percent] < point().setting->least || order.fields[enabled] > 1)
    return std::nullopt;
  // Switching it off is an order too: after a restart, the device may be at a limit that nobody here knows of.
  if (order.fields[enabled] == 1) order.setpoint = setpoint_for(order.fields[percent]);
  if (order.fields[enabled] == 0 && first + values.size() > enabled) order.setpoint = setpoint_for(ceiling_);
  return order;
}

// Rounded down, so that no limit is exceeded.
double PowerLimit::setpoint_for(double limit) const {
  const Setting& setting = *point().setting;
  const double steps = std::floor((std::min({limit, ceiling_, setting.most}) - setting.least) / setting.step + 1e-6);
  return setting.least + std::max(steps, 0.0) * setting.step;
}

Bytes PowerLimit::request_for(double setpoint) const {
  return in_write_function_of(device_.settings(), write_request_for(*profile_, point(), setpoint));
}

bool PowerLimit::allows(ByteView request) const {
  for (int limit = 0; limit <= 100; ++limit) {
    if (std::ranges::equal(request, request_for(setpoint_for(limit)))) return true;
  }
  return false;
}

std::optional<double> PowerLimit::target() const {
  return was_asked_ ? std::optional(setpoint_for(fields_[enabled] == 1 ? fields_[percent] : ceiling_)) : std::nullopt;
}

std::uint64_t PowerLimit::writes_to_register() const {
  const Range span = point().layout->span;
  return device_.writes().count_of({span.table, span.start, 1}) + device_.broadcast_or_foreign_writes();
}

bool PowerLimit::has(double setpoint, const Requester& requester, Time now) const {
  // It may have started afresh, or been written to by someone else.
  const bool is_undisturbed = device_.outages() == outages_ && writes_to_register() == writes_ &&
                              !device_.has_write_waiting_before(point().layout->span, requester, now);
  return written_ == setpoint && under_way_ == 0 && now - tried_at_ < renewal && device_.is_reachable() &&
         is_undisturbed;
}

void PowerLimit::note_sending(const std::optional<Order>& order) {
  ++under_way_;
  if (order) ordered_ = order->fields;
}

void PowerLimit::note_outcome(double setpoint, const JobOutcome& outcome, const Order* order) {
  if (--under_way_ == 0) ordered_.reset();
  if (!outcome.sent) {
    retry_at_ = outcome.now + pause_after_an_unsent_write;
    return;
  }
  outages_ = device_.outages();
  writes_ = writes_to_register();
  tried_at_ = *outcome.sent;
  written_ = outcome.failure ? std::nullopt : std::optional(setpoint);
  retry_at_ = outcome.failure ? tried_at_ + renewal : long_ago;
  if (order == nullptr) return;
  if (!outcome.failure) return accept(*order, outcome.now);
  // The device may have taken it, and must then not keep it for ever.
  if (!was_asked_ && leaves_a_write_open(*exception_in(outcome.reply)))
    revert_at_ = std::min(revert_at_, end_of(order->fields, outcome.now));
}

void PowerLimit::accept(const Order& order, Time now) {
  if (order.setpoint && order.fields[enabled] == 1 && fields_[enabled] == 0) {
    log::info("device {}: a controller limits its power to {}%; if modmux stops, the device stays at its last limit",
              entry_.name, *order.setpoint);
  }
  // An order that leaves the device out must not cancel a lifting that is due.
  was_asked_ = was_asked_ || order.setpoint || now >= revert_at_;
  // Another controller's write may have been accepted while this one was on the line.
  fields_ = fields(now);
  std::copy_n(order.fields.begin() + order.first, order.count, fields_.begin() + order.first);
  if (ordered_ && !order.setpoint)
    std::copy_n(order.fields.begin() + order.first, order.count, ordered_->begin() + order.first);
  if (order.setpoint || now >= revert_at_) revert_at_ = end_of(fields_, now);
}

std::optional<double> PowerLimit::due(Time now) {
  if (under_way_ > 0) return std::nullopt;
  if (now >= revert_at_) {
    log::info("device {}: its controller has not renewed the power limit, which is lifted", entry_.name);
    fields_[enabled] = 0;
    was_asked_ = true;
    revert_at_ = never;
    retry_at_ = long_ago;
  }
  // Once the limit is lifted, the register belongs to whoever writes it next.
  if (fields_[enabled] == 0 && written_ && written_ == target() && writes_to_register() != writes_) {
    was_asked_ = false;
    written_.reset();
  }
  if (!was_asked_ || device_.is_port_down()) return std::nullopt;
  if (device_.outages() != outages_) {
    outages_ = device_.outages();
    written_.reset();
    retry_at_ = long_ago;
  }
  // It may have started afresh too quickly for that to be noticed.
  const bool needs_renewal = is_configured_ && fields_[enabled] == 1 && now - tried_at_ >= renewal;
  return now >= retry_at_ && (written_ != target() || needs_renewal) ? target() : std::nullopt;
}

std::optional<double> PowerLimit::standing() const {
  const auto last = written_ ? written_ : target();
  return last && *last < setpoint_for(ceiling_) ? last : std::nullopt;
}

}  // namespace modmux
