#pragma once

#include <unordered_map>

#include "gateway/operations/failure_log.hpp"
#include "gateway/routing/route_table.hpp"

namespace modmux {

// Takes a client's request to the device that its unit id names, through the access rules and address windows.
class Router {
 public:
  // `buses` are in the order of the settings'. Waiting requests that are no longer permitted are withdrawn.
  void configure(std::shared_ptr<const Settings> settings, std::vector<BusDevices*> buses, Time now);

  bool has_route(const Client& client, std::uint8_t unit) const { return route_for(client, unit).kind != Route::none; }
  // Whether the unit id is a serial line's broadcast address to this client, which then expects no answer at all.
  bool is_broadcast_address(const Client& client, std::uint8_t unit) const {
    if (unit != broadcast_address || client.listener->framing().has_transaction_id) return false;
    return route_for(client, unit).kind == Route::none || route_for(client, unit).kind == Route::broadcast;
  }
  Target target_of(const Client& client, std::uint8_t unit) const;
  // Keeps the place of a request that may change a device, until it is handled.
  void expect(const Requester& requester, ByteView request);
  // The answer, if it is known at once. Otherwise it comes from resume(). `own_readings` are those of an earlier
  // answer to this very request, which expired before it could be sent.
  std::optional<Answer> handle(const Requester& requester, ByteView request, const SharedReadings& own_readings,
                               Time now);
  // The same for a part of the gateway, whose request is valid and in the device's own addresses.
  std::optional<Answer> handle_own(const Requester& requester, const DeviceEntry& device, ByteView request, Time now);
  void renew(const Requester& requester, const PowerLimits::Due& due, Time now);
  std::optional<Answer> resume(DeviceResult result);

  const PowerLimits& power_limits() const { return routes_.power_limits(); }

  FailureLog failures;

 private:
  struct UnderWay {
    std::unique_ptr<Operation> operation;
    Bytes request;
    Bus* bus;
    // A reload may have made its unit id lead to another device.
    bool has_outlived_a_reload = false;
  };

  const Route& route_for(const Client& client, std::uint8_t unit) const { return routes_.find(*client.listener, unit); }
  std::optional<Answer> read(const Route& route, const Requester& requester, ByteView request,
                             const SharedReadings& own_readings, Time now);
  std::optional<Answer> control(const Route& route, const Requester& requester, ByteView request, Time now);
  std::optional<Answer> forward(const Route& route, Requester requester, ByteView request, Time now);
  std::optional<Answer> begin(const Route& route, const Requester& requester, ByteView request,
                              std::unique_ptr<Operation> operation, Time now);
  bool may_control(const Route& route, const Requester& requester, ByteView request) const;
  bool is_still_permitted(const Job& job, const BusDevices* bus) const;
  bool is_within_ceiling(const Route& route, const Job& job) const;
  Answer refuse(const Requester& requester, ByteView request, Failure cause, Time now,
                std::optional<Exception> code = {});

  std::shared_ptr<const Settings> settings_;
  RouteTable routes_;
  std::unordered_map<RequestId, UnderWay> under_way_;
  log::RateLimitedWarning unrenewable_;
};

}  // namespace modmux
