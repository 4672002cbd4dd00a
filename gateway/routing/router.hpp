#pragma once

#include <functional>
#include <unordered_map>

#include "gateway/control/fallbacks.hpp"
#include "gateway/operations/failure_log.hpp"
#include "gateway/routing/route_table.hpp"

namespace modmux {

// Takes a client's request to the device that its unit id names. It validates the request, applies the access rules and
// address windows (which map a client's addresses to the device's), and runs an Operation until that has the answer.
//
// The Gateway owns it, and calls configure() first. A request starts with handle(), handle_own(), or one of the
// functions for limits and fallbacks. Unless it is answered at once, each DeviceResult for it must be passed to
// resume().
class Router {
 public:
  // `buses` are in the same order as in `settings`. Queued writes that the new settings forbid are withdrawn.
  void configure(std::shared_ptr<const Settings> settings, std::vector<BusDevices*> buses, const DeviceMoves& moves,
                 Time now);

  const Route& route_of(const ListenerSettings& listener, std::uint8_t unit) const {
    return routes_.find(listener, unit);
  }
  bool has_route(const Client& client, std::uint8_t unit) const { return route_for(client, unit).kind != Route::none; }
  // Whether the unit id is a serial line's broadcast address to this client, which then expects no answer at all.
  bool is_broadcast_address(const Client& client, std::uint8_t unit) const {
    if (unit != broadcast_address || client.listener->framing().has_transaction_id) return false;
    return route_for(client, unit).kind == Route::none || route_for(client, unit).kind == Route::broadcast;
  }
  // Identifies the device behind the unit id, so that requests for one device can be kept in order.
  Target target_of(const Client& client, std::uint8_t unit) const;
  // Reserves a write's place in its bus's order of writes until handle() is called for it, so that a later write from
  // another client cannot overtake it.
  void expect_write(const Requester& requester, ByteView request);
  // Starts a request. Returns the answer if it is known at once; otherwise the answer comes from resume(). If the
  // request runs again because its answer expired before it could be sent, `own_readings` are those of that answer.
  std::optional<Answer> handle(const Requester& requester, ByteView request, const SharedReadings& own_readings,
                               Time now);
  // Like handle(), for a request that the gateway makes itself. It must be valid, and in the device's own addresses.
  std::optional<Answer> handle_own(const Requester& requester, const DeviceEntry& device, ByteView request, Time now);
  // Starts the write that renews or lifts a power limit, or warns if the access rules forbid it.
  void renew(const Requester& requester, const PowerLimits::Due& due, Time now);
  // Like handle_own(), for a power limit that is set over MQTT on a device that has a PowerLimit.
  std::optional<Answer> set_manual_limit(const Requester& requester, const DeviceEntry& device, double percent,
                                         Time now);
  // Writes a fallback that is due, unless a client's write to its registers is waiting. The user has configured the
  // write, so no access rule applies.
  void fall_back(const Requester& requester, const std::shared_ptr<Fallback>& fallback, Time now);
  // Passes a result to its request's operation. Returns the answer if the request is complete.
  std::optional<Answer> resume(DeviceResult result);

  const std::vector<BusDevices*>& buses() const { return routes_.buses(); }
  const PowerLimits& power_limits() const { return routes_.power_limits(); }
  VirtualView view_of(const VirtualUnitSettings& unit, Time now) const { return routes_.view_of(unit, now); }
  const Fallbacks& fallbacks() const { return fallbacks_; }

  FailureLog failures;
  EventLog writes;

 private:
  using EndHandler = std::function<void(const Answer&, Time)>;
  struct UnderWay {
    std::unique_ptr<Operation> operation;
    Bytes request;
    Bus* bus;  // A failure is counted for this bus.
    EndHandler on_end;
    // After a reload the unit id may lead to another device, so the readings must not be reused.
    bool has_outlived_a_reload = false;
  };

  const Route& route_for(const Client& client, std::uint8_t unit) const { return route_of(*client.listener, unit); }
  // These three start a read with function 01 to 04, any other request to a SunSpec view, and any other request to a
  // device or to all slaves.
  std::optional<Answer> read(const Route& route, const Requester& requester, ByteView request,
                             const SharedReadings& own_readings, Time now);
  std::optional<Answer> control(const Route& route, const Requester& requester, ByteView request, Time now);
  std::optional<Answer> forward(const Route& route, Requester requester, ByteView request, Time now);
  Answer serve_virtual_unit(const VirtualUnitSettings& unit, const Requester& requester, ByteView request, Time now);
  // Begins the operation, and keeps it for resume() unless it has the answer at once. `on_end` is shown the answer.
  std::optional<Answer> begin(const Route& route, const Requester& requester, ByteView request,
                              std::unique_ptr<Operation> operation, Time now, EndHandler on_end = {});
  // Tells the fallbacks for these registers that a client's write begins, and returns what tells them of its end.
  EndHandler hold_fallbacks(const Route& route, std::optional<Range> written) const;
  // Whether the request is a register write, to a SunSpec view with a power limit that the client may set.
  bool may_control(const Route& route, const Requester& requester, ByteView request) const;
  bool is_still_permitted(const Job& job, const BusDevices* bus) const;
  bool is_within_ceiling(const Route& route, const Job& job) const;
  // Records the failure, and returns its answer. Without `code`, that has the usual exception for `cause`.
  Answer refuse(const Requester& requester, ByteView request, Failure cause, Time now,
                std::optional<Exception> code = {});

  std::shared_ptr<const Settings> settings_;
  RouteTable routes_;
  Fallbacks fallbacks_;
  std::unordered_map<RequestId, UnderWay> under_way_;
  log::RateLimitedWarning unrenewable_limit_warning_;
};

}  // namespace modmux
