#include "gateway/routing/router.hpp"

#include <algorithm>
#include <cassert>

#include "gateway/control/access.hpp"
#include "gateway/operations/address_windows.hpp"
#include "gateway/operations/operations.hpp"
#include "gateway/operations/write_function.hpp"
#include "gateway/views/sunspec_control.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

void Router::configure(std::shared_ptr<const Settings> settings, std::vector<BusDevices*> buses,
                       const DeviceMoves& moves, Time now) {
  routes_.configure(*settings, std::move(buses), moves, now);
  fallbacks_.configure(routes_.buses(), moves, now);
  settings_ = std::move(settings);
  for (auto& [id, request] : under_way_) request.has_outlived_a_reload = true;
  for (BusDevices* bus : routes_.buses()) {
    const auto is_forbidden = [&](const Job& job) {
      return !is_pure_read(job.request) && !is_still_permitted(job, bus);
    };
    bus->bus().backlog().withdraw(is_forbidden, Failure::forbidden, now);
  }
}

// Whether, under the current settings, the client's unit id still leads to the job's slave and may be written to.
bool Router::is_still_permitted(const Job& job, const BusDevices* bus) const {
  const Client& client = *job.requester.client;
  const ListenerSettings* listener = client.listener_in(*settings_);
  if (listener == nullptr) return false;
  const Route& route = routes_.find(*listener, job.requester.unit);
  const bool has_same_destination = std::ranges::count(routes_.buses_of(route), bus) != 0 && route.slave == job.slave &&
                                    job.broadcast == (route.kind == Route::broadcast);
  if (!has_same_destination || (route.kind == Route::sunspec && !is_within_ceiling(route, job))) return false;
  return permits(listener->access_for(client.certificate), route, job.request);
}

// A reload may have taken the view's controls away, or lowered the ceiling, which is the highest power limit allowed.
bool Router::is_within_ceiling(const Route& route, const Job& job) const {
  const auto& limit = routes_.view_of(route)->power_limit();
  return limit && limit->allows(job.request);
}

Target Router::target_of(const Client& client, std::uint8_t unit) const {
  const Route& route = route_for(client, unit);
  if (!route.leads_to_one_slave()) return {.device = nullptr, .is_all = route.kind == Route::broadcast};
  return {&routes_.device_of(route)};
}

void Router::expect_write(const Requester& requester, ByteView request) {
  const Route& route = route_for(*requester.client, requester.unit);
  // Only a write that will be permitted gets a place, so that a client that may not write cannot hold up those who may.
  std::optional<Bytes> device_request;
  if (route.kind != Route::sunspec) {
    device_request = translate_request(route.windows(), request);
  } else if (may_control(route, requester, request)) {
    // The setpoint is not known yet. Any will do, since only the register's address matters here.
    device_request = routes_.view_of(route)->power_limit()->request_for(/*setpoint=*/0);
  }
  if (!device_request || !permits(requester.client->access(), route, *device_request)) return;
  // An empty Destination stands for all slaves.
  for (BusDevices* bus : routes_.buses_of(route))
    bus->bus().backlog().expect_write(requester, route.kind == Route::broadcast ? Destination{} : route.slave,
                                      written_range(*device_request));
}

std::optional<Answer> Router::handle(const Requester& requester, ByteView request, const SharedReadings& own_readings,
                                     Time now) {
  const Route& route = route_for(*requester.client, requester.unit);
  const auto invalid = validate_request(request);
  // The place that expect_write() reserved is released on every bus, since a reload may have changed the route.
  if (!invalid && !is_pure_read(request)) {
    for (BusDevices* bus : routes_.buses()) bus->bus().backlog().end_expectation(requester);
  }
  if (route.kind == Route::none) return refuse(requester, request, Failure::unknown_unit, now);
  if (invalid) return refuse(requester, request, Failure::invalid_request, now, invalid);
  if (route.kind == Route::virtual_unit) return serve_virtual_unit(*route.virtual_settings, requester, request, now);
  // No slave replies to a broadcast, so only a write whose acknowledgement can be made up may be one.
  if (route.kind == Route::broadcast && !acknowledgement_of(request))
    return refuse(requester, request, Failure::invalid_request, now, Exception::illegal_function);
  // Only functions 01 to 04 have a read range.
  if (read_range(request)) return read(route, requester, request, own_readings, now);
  return route.kind == Route::sunspec ? control(route, requester, request, now)
                                      : forward(route, requester, request, now);
}

std::optional<Answer> Router::handle_own(const Requester& requester, const DeviceEntry& device, ByteView request,
                                         Time now) {
  const Route route = direct_route_to(device);
  return read_range(request) ? read(route, requester, request, /*own_readings=*/{}, now)
                             : forward(route, requester, request, now);
}

void Router::renew(const Requester& requester, const PowerLimits::Due& due, Time now) {
  // While its fallback is armed, that repeats the write itself, or a client is writing the register.
  Fallbacks::List overlapping;
  fallbacks_.add_overlapping(due.limit->device(), due.limit->point().layout->span, overlapping);
  if (due.limit->is_of_fallback() && std::ranges::any_of(overlapping, &Fallback::is_armed)) return;
  const Route route = direct_route_to(due.limit->entry());
  const Bytes request = due.limit->request_for(due.setpoint);
  // No listener is involved, so only the device's own rules apply.
  if (permits(/*access=*/{}, route, request)) {
    begin(route, requester, request, renewal_operation(due, requester, writes), now);
  } else {
    unrenewable_limit_warning_.raise(
        now, "device {} is read_only, so its power limit can be neither renewed nor lifted", due.limit->entry().name);
  }
}

std::optional<Answer> Router::set_manual_limit(const Requester& requester, const DeviceEntry& device, double percent,
                                               Time now) {
  const Route route = direct_route_to(device);
  const auto limit = power_limits().find(routes_.device_of(route));
  const Bytes request = limit->request_for(percent);
  // This refuses the write as it would any other.
  if (!permits(/*access=*/{}, route, request)) return forward(route, requester, request, now);
  return begin(route, requester, request, manual_limit_operation(limit, percent, requester, writes), now,
               hold_fallbacks(route, written_range(request)));
}

void Router::fall_back(const Requester& requester, const std::shared_ptr<Fallback>& fallback, Time now) {
  Device& device = fallback->device();
  if (device.has_write_waiting_before(fallback->range(), requester, now)) return;
  const FallbackSettings& settings = fallback->settings();
  const Route route = direct_route_to(*settings_->entry_named(device.settings().name));
  const std::string name = routes_.name_of(route);
  if (fallback->note_sending()) {
    const std::string line = fmt::format("{}: no client has written for {}, so its fallback {} is written", name,
                                         to_string(settings.after), settings.description);
    log::warn("{}", line);
    writes.add({now, "fallback", Severity::warning, name, as_sentence(line)});
  }
  // The PowerLimit would undo any other write to its register at the next renewal, so it takes the value over.
  const auto limit = power_limits().find(device, fallback->range());
  const Scalar percent = limit ? limit->point().layout->decode(settings.registers) : Scalar{};
  const Bytes request = fallback->request();
  auto operation = has_value(percent)
                       ? renewal_operation({limit, limit->fall_back_to(std::get<double>(percent))}, requester, writes)
                       : forward_operation(device, requester, request, request, name, writes);
  begin(route, requester, request, std::move(operation), now,
        [fallback](const Answer& answer, Time ended) { fallback->note_outcome(answer, ended); });
}

Router::EndHandler Router::hold_fallbacks(const Route& route, std::optional<Range> written) const {
  Fallbacks::List held;
  if (written && route.kind == Route::broadcast) {
    for (BusDevices* bus : routes_.buses_of(route)) fallbacks_.add_overlapping(*bus, *written, held);
  } else if (written) {
    fallbacks_.add_overlapping(routes_.device_of(route), *written, held);
  }
  if (held.empty()) return nullptr;
  for (const auto& fallback : held) fallback->note_client_write_begun();
  return [this, held = std::move(held)](const Answer& answer, Time now) {
    for (const auto& fallback : held) {
      fallback->note_client_write_ended(answer, now);
      const auto limit = power_limits().find(fallback->device(), fallback->range());
      if (limit && !answer.failure) limit->end_fallback();
    }
  };
}

std::optional<Answer> Router::read(const Route& route, const Requester& requester, ByteView request,
                                   const SharedReadings& own_readings, Time now) {
  const Range range = *read_range(request);
  // This is only a shortcut for a cache hit, which saves making an operation.
  if (route.kind != Route::sunspec && route.windows().empty()) {
    if (auto cached = routes_.device_of(route).answer_from_cache(requester, range, now)) return cached;
  }
  // A read's wait starts here, so that time spent behind its own connection's requests does not count against
  // `max_wait`. A write's wait counts from its arrival.
  const Requester reader{requester.client, now, requester.request, requester.unit};
  auto operation = route.kind == Route::sunspec ? routes_.view_of(route)->read_operation(reader, range, own_readings)
                                                : read_operation(routes_.device_of(route), reader, range.table,
                                                                 translate_range(route.windows(), range), own_readings);
  return begin(route, requester, request, std::move(operation), now);
}

Answer Router::serve_virtual_unit(const VirtualUnitSettings& unit, const Requester& requester, ByteView request,
                                  Time now) {
  const auto range = read_range(request);
  if (!range) {
    return is_pure_read(request) ? refuse(requester, request, Failure::outside_map, now, Exception::illegal_function)
                                 : refuse(requester, request, Failure::read_only, now);
  }
  Answer answer = view_of(unit, now).read(*range);
  if (answer.failure) failures.record(requester, request, answer, /*bus=*/nullptr, now);
  return answer;
}

bool Router::may_control(const Route& route, const Requester& requester, ByteView request) const {
  const auto& limit = routes_.view_of(route)->power_limit();
  const bool is_plain_write = request[0] == function::write_register || request[0] == function::write_registers;
  // The access rules look at the register's address, so any setpoint will do.
  return is_plain_write && limit && permits(requester.client->access(), route, limit->request_for(/*setpoint=*/0));
}

std::optional<Answer> Router::control(const Route& route, const Requester& requester, ByteView request, Time now) {
  if (!may_control(route, requester, request)) return refuse(requester, request, Failure::read_only, now);
  // The write may have to wait while the view reads its layout. If a reload comes meanwhile, it is refused.
  const auto is_permitted = [this, settings_at_start = settings_] { return settings_ == settings_at_start; };
  return begin(route, requester, request,
               control_operation(routes_.view_of(route), requester, request, is_permitted, writes), now,
               hold_fallbacks(route, routes_.view_of(route)->power_limit()->point().layout->span));
}

std::optional<Answer> Router::forward(const Route& route, Requester requester, ByteView request, Time now) {
  auto translated = translate_request(route.windows(), request);
  const auto refuse_for_route = [&](Failure cause) {
    Answer answer = failed(request[0], cause);
    failures.record(requester, translated.value_or(copy_of(request)), answer, /*bus=*/nullptr, now,
                    routes_.name_of(route));
    return answer;
  };
  if (!translated) return refuse_for_route(Failure::across_windows);
  if (!permits(requester.client->access(), route, *translated)) return refuse_for_route(Failure::read_only);
  if (route.kind == Route::broadcast)
    return begin(route, requester, request,
                 broadcast_operation(routes_.buses_of(route), requester, request, failures, writes), now,
                 hold_fallbacks(route, written_range(request)));
  Device& device = routes_.device_of(route);
  const auto written = written_range(*translated);
  const Profile* profile = device.settings().profile.get();
  if (written && profile != nullptr && written->table == Table::holding &&
      written->count > profile->max_write.value_or(written->count)) {
    return refuse_for_route(Failure::write_too_long);
  }
  if (!fits_write_function(device.settings(), *translated)) return refuse_for_route(Failure::write_too_long);
  // As in read(), the wait of a request that changes nothing starts here.
  if (is_pure_read(request)) requester.since = now;
  auto operation =
      forward_operation(device, requester, request, std::move(*translated), routes_.name_of(route), writes);
  return begin(route, requester, request, std::move(operation), now, hold_fallbacks(route, written));
}

std::optional<Answer> Router::begin(const Route& route, const Requester& requester, ByteView request,
                                    std::unique_ptr<Operation> operation, Time now, EndHandler on_end) {
  assert(!route.buses.empty() && !under_way_.contains(requester.request));
  // A broadcast has several buses, but its operation records the failures of each itself.
  Bus& bus = routes_.buses()[route.buses.front()]->bus();
  auto answer = operation->begin(now);
  if (!answer) {
    under_way_.emplace(requester.request, UnderWay{std::move(operation), copy_of(request), &bus, std::move(on_end)});
    return std::nullopt;
  }
  if (answer->failure) failures.record(requester, request, *answer, &bus, now);
  if (on_end) on_end(*answer, now);
  return answer;
}

std::optional<Answer> Router::resume(DeviceResult result) {
  const Requester requester = result.requester();
  const Time now = result.outcome.now;
  auto answer = under_way_.at(requester.request).operation->resume(std::move(result));
  if (!answer) return std::nullopt;
  const UnderWay ended = std::move(under_way_.extract(requester.request).mapped());
  if (answer->failure) failures.record(requester, ended.request, *answer, ended.bus, now);
  if (ended.on_end) ended.on_end(*answer, now);
  if (ended.has_outlived_a_reload) answer->own_readings.clear();
  return answer;
}

Answer Router::refuse(const Requester& requester, ByteView request, Failure cause, Time now,
                      std::optional<Exception> code) {
  Answer answer = failed(request[0], cause, code);
  failures.record(requester, request, answer, /*bus=*/nullptr, now);
  return answer;
}

}  // namespace modmux
