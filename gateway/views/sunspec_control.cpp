#include "gateway/views/sunspec_control.hpp"

#include <cassert>

#include "gateway/operations/operations.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

using IsPermitted = std::function<bool()>;

// A SunSpec map begins with the marker "SunS". Reading it is enough to make a view learn its layout.
constexpr unsigned sunspec_marker_registers = 2;

std::unique_ptr<Operation> setpoint_write(const PowerLimit& limit, double setpoint, const Requester& requester,
                                          EventLog& writes) {
  const Bytes request = limit.request_for(setpoint);
  // The request is in the device's addresses already, so it is its own translation.
  return forward_operation(limit.device(), requester, request, request, "device " + limit.entry().name, writes);
}

// Writes one setpoint to the device, and tells the PowerLimit how that went. The gateway's own writes have no
// `command`.
class PowerLimitWrite final : public Operation {
 public:
  PowerLimitWrite(PowerLimits::Due due, Requester requester, EventLog& writes,
                  std::optional<PowerLimit::Command> command = {})
      : limit_(std::move(due.limit)),
        setpoint_(due.setpoint),
        requester_(std::move(requester)),
        writes_(writes),
        command_(command) {}

  std::optional<Answer> begin(Time now) override {
    limit_->note_sending(command_);
    write_ = setpoint_write(*limit_, setpoint_, requester_, writes_);
    return write_->begin(now);
  }

  std::optional<Answer> resume(DeviceResult result) override {
    limit_->note_outcome(setpoint_, result.outcome, command_ ? &*command_ : nullptr);
    return write_->resume(std::move(result));
  }

 private:
  std::shared_ptr<PowerLimit> limit_;
  double setpoint_;
  Requester requester_;
  EventLog& writes_;
  std::optional<PowerLimit::Command> command_;
  std::unique_ptr<Operation> write_;
};

// Writes a limit that was set over MQTT, or the controllers' limit if that is lower.
class ManualLimitWrite final : public Operation {
 public:
  ManualLimitWrite(std::shared_ptr<PowerLimit> limit, double percent, Requester requester, EventLog& writes)
      : limit_(std::move(limit)), percent_(percent), requester_(std::move(requester)), writes_(writes) {}

  std::optional<Answer> begin(Time now) override {
    setpoint_ = limit_->note_sending_manual(percent_, now);
    write_ = setpoint_write(*limit_, setpoint_, requester_, writes_);
    return write_->begin(now);
  }

  std::optional<Answer> resume(DeviceResult result) override {
    limit_->note_manual_outcome(setpoint_, result.outcome);
    return write_->resume(std::move(result));
  }

 private:
  std::shared_ptr<PowerLimit> limit_;
  double percent_;
  double setpoint_ = 0;
  Requester requester_;
  EventLog& writes_;
  std::unique_ptr<Operation> write_;
};

// A controller's write to model 123, in up to two steps: a read that learns the view's layout, and the device's write.
class ControlOperation final : public Operation {
 public:
  ControlOperation(std::shared_ptr<SunspecView> view, Requester requester, ByteView request, IsPermitted is_permitted,
                   EventLog& writes)
      : view_(std::move(view)),
        requester_(std::move(requester)),
        request_(copy_of(request)),
        is_permitted_(std::move(is_permitted)),
        writes_(writes) {
    assert(view_->power_limit() != nullptr);
    assert(request_[0] == function::write_register || request_[0] == function::write_registers);
  }

  // The address of model 123 is known only once the view has been read.
  std::optional<Answer> begin(Time now) override {
    if (view_->map()) return carry_out(now);
    step_ = view_->read_operation(requester_, {Table::holding, sunspec::base_address, sunspec_marker_registers});
    return after_step(step_->begin(now), now);
  }

  std::optional<Answer> resume(DeviceResult result) override {
    const Time now = result.outcome.now;
    return after_step(step_->resume(std::move(result)), now);
  }

 private:
  Answer refusal(Failure cause) const { return failed(request_[0], cause); }
  Answer acknowledgement() const { return {*acknowledgement_of(request_)}; }

  std::optional<Answer> after_step(const std::optional<Answer>& answer, Time now) {
    if (!answer) return std::nullopt;
    if (answer->failure) return failed(request_[0], *answer->failure, exception_in(answer->pdu));
    return is_writing_ ? acknowledgement() : carry_out(now);
  }

  // Some controllers write the whole model. That is accepted if the other registers keep the values that the view
  // shows.
  bool changes_only_the_limit(const Reading& data) const {
    const Range written = data.range;
    const sunspec::Map& map = *view_->map();
    // The rest of model 123 does not depend on the device's readings, so it is rendered without any.
    const Reading shown{written, map.render(written, Decoder(*view_->profile(), /*samples=*/{}))};
    for (unsigned address = written.start; address < written.end(); ++address) {
      if (!map.power_limit().contains({Table::holding, address, 1}) && data.at(address) != shown.at(address))
        return false;
    }
    return true;
  }

  std::optional<Answer> carry_out(Time now) {
    const Reading data = *written_data(request_);
    const Range written = data.range;
    const Range limit_fields = intersection(written, view_->map()->power_limit());
    if (!is_permitted_() || !view_->map()->controls().contains(written)) return refusal(Failure::read_only);
    if (limit_fields.count == 0 || !changes_only_the_limit(data)) return refusal(Failure::outside_map);
    std::vector<std::uint16_t> values;
    for (unsigned address = limit_fields.start; address < limit_fields.end(); ++address)
      values.push_back(data.at(address));
    const std::shared_ptr<PowerLimit>& limit = view_->power_limit();
    const auto command = limit->command_for(limit_fields.start - view_->map()->power_limit().start, values, now);
    if (!command) return refusal(Failure::invalid_request);
    if (command->setpoint && !limit->already_has(*command->setpoint, requester_, now)) {
      is_writing_ = true;
      step_ =
          std::make_unique<PowerLimitWrite>(PowerLimits::Due{limit, *command->setpoint}, requester_, writes_, command);
      return after_step(step_->begin(now), now);
    }
    // The device need not be written to, so the command takes effect at once.
    limit->accept(*command, now);
    return acknowledgement();
  }

  std::shared_ptr<SunspecView> view_;
  Requester requester_;
  Bytes request_;
  IsPermitted is_permitted_;
  EventLog& writes_;
  std::unique_ptr<Operation> step_;
  bool is_writing_ = false;  // `step_` is the write to the device, and not the read of the layout.
};

}  // namespace

std::unique_ptr<Operation> control_operation(std::shared_ptr<SunspecView> view, const Requester& requester,
                                             ByteView request, IsPermitted is_permitted, EventLog& writes) {
  return std::make_unique<ControlOperation>(std::move(view), requester, request, std::move(is_permitted), writes);
}

std::unique_ptr<Operation> renewal_operation(const PowerLimits::Due& due, const Requester& requester,
                                             EventLog& writes) {
  return std::make_unique<PowerLimitWrite>(due, requester, writes);
}

std::unique_ptr<Operation> manual_limit_operation(std::shared_ptr<PowerLimit> limit, double percent,
                                                  const Requester& requester, EventLog& writes) {
  return std::make_unique<ManualLimitWrite>(std::move(limit), percent, requester, writes);
}

}  // namespace modmux
