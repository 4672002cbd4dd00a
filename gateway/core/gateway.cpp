#include "gateway/core/gateway.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "config/site/succession.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// The gateway's own requests name no unit id, so the log gives the one that leads to their device.
std::uint8_t unit_for_log(const DeviceEntry& device) {
  return device.units.empty() ? device.slave : device.units.front();
}

// `earlier_buses` are those of `earlier`, and `buses` those of `settings`.
DeviceMoves moves_between(const Settings& earlier, const std::vector<BusDevices*>& earlier_buses,
                          const Settings& settings, const std::vector<BusDevices*>& buses) {
  std::vector<DevicePlace> places;
  std::vector<const Device*> devices;
  for (std::size_t bus = 0; bus < earlier.buses.size(); ++bus) {
    for (const DeviceSettings& device : earlier.buses[bus].devices) {
      places.push_back({device.name, earlier.buses[bus].name, device.address});
      devices.push_back(&earlier_buses[bus]->device(device.address));
    }
  }
  const auto successors = successors_of(places, settings, KnownBy::address);
  DeviceMoves moves;
  for (std::size_t index = 0; index < places.size(); ++index) {
    const DeviceEntry* entry = successors[index];
    const Device* successor = entry == nullptr ? nullptr : &buses[entry->bus]->device(entry->slave);
    if (successor != nullptr && successor != devices[index]) moves[devices[index]] = successor;
  }
  return moves;
}

}  // namespace

Gateway::Reconfigured Gateway::configure(std::shared_ptr<const Settings> settings, Time now) {
  const EarlierCounters earlier_counters = counters_by_name();
  // Every old bus counts as removed until a configured bus claims it.
  Reconfigured changes{std::exchange(buses_, {})};
  std::vector<BusDevices*> configured;
  std::vector<BusDevices*> added;
  for (const BusSettings& bus : settings->buses) {
    const auto kept = std::ranges::find_if(
        changes.removed, [&](const auto& each) { return each->bus().settings().link.reaches_same_line(bus.link); });
    if (kept == changes.removed.end()) {
      added.push_back(buses_.emplace_back(std::make_unique<BusDevices>(bus)).get());
    } else {
      buses_.emplace_back(std::move(*kept))->reconfigure(bus);
      changes.removed.erase(kept);
    }
    configured.push_back(buses_.back().get());
  }
  const DeviceMoves moves = moves_between(*settings_, router_.buses(), *settings, configured);
  router_.configure(settings, std::move(configured), moves, now);
  settings_ = std::move(settings);
  hand_over_counters(earlier_counters, now);
  // Every job of a removed bus is ended here, so that the requests that wait for it get their answers.
  for (const auto& old : changes.removed) {
    old->bus().drain(now);
    old->bus().link_lost("removed from the configuration", now);
    while (old->bus().has_events())
      std::ranges::move(resume(old->advance(now).results), std::back_inserter(changes.answers));
    // A new bus may be the same line under another port name, where devices still owe replies.
    for (BusDevices* successor : added) successor->bus().inherit_from(old->bus(), now);
  }
  return changes;
}

Gateway::EarlierCounters Gateway::counters_by_name() const {
  EarlierCounters counters;
  for (const DeviceEntry& entry : settings_->devices)
    counters[entry.name] = {&device_of(entry), device_of(entry).counters()};
  return counters;
}

void Gateway::hand_over_counters(const EarlierCounters& earlier, Time now) {
  for (const DeviceEntry& entry : settings_->devices) {
    const auto found = earlier.find(entry.name);
    if (found == earlier.end() || found->second.first == &device_of(entry)) continue;
    // A device with several entries goes by the name of the first.
    if (device_of(entry).settings().name == entry.name)
      device_of(entry).counters().inherit_from(found->second.second, now);
  }
}

std::shared_ptr<Client> Gateway::new_client(std::shared_ptr<const ListenerSettings> listener, Time now,
                                            Endpoint address, Endpoint local) {
  auto client = std::make_shared<Client>(Client{++last_client_id_, address, local, std::move(listener), now, now});
  client->host = client->listener && client->listener->is_serial() ? client->place() : to_string(address.address);
  return client;
}

std::shared_ptr<Client> Gateway::new_own_client(std::string name, Time now) {
  // A default listener gives it normal priority and no access rules of its own.
  auto client = new_client(std::make_shared<ListenerSettings>(), now);
  client->host = client->internal_name = std::move(name);
  return client;
}

bool Gateway::readmit(Client& client) const {
  const ListenerSettings* listener = client.listener_in(*settings_);
  if (listener == nullptr) return false;
  client.listener = share(listener);
  client.was_readmitted = true;
  return true;
}

void Gateway::serve(Session& session, const std::shared_ptr<Client>& client, Time now) {
  assert(client->listener != nullptr);
  session.configure(client->listener->in_order, client->listener->answer_limit);
  const auto requester_of = [&](const Session::Request& request) {
    return Requester{client, request.arrived, request.id, request.unit};
  };
  if (std::exchange(client->was_readmitted, false))
    session.retarget([&](std::uint8_t unit) { return target_of(*client, unit); });
  // Ids follow the order of arrival. A write reserves its place in that order here, though it may start later.
  while (Session::Request* request = session.next_unnumbered()) {
    request->id = ++last_request_id_;
    request->target = target_of(*client, request->unit);
    if (request->may_change_device) router_.expect_write(requester_of(*request), request->pdu);
  }
  for (const RequestId id : session.take_abandoned()) {
    for (const auto& each : buses_) each->bus().backlog().withdraw_reads(client->id, id, now);
  }
  if (session.has_input_ended() && !std::exchange(client->has_stopped_sending, true)) {
    for (const auto& each : buses_) each->bus().backlog().client_stopped_sending(client->id);
  }
  while (const Session::Request* request = session.begin_request()) {
    request_count_ += request->is_rerun ? 0 : 1;
    client->requests += request->is_rerun ? 0 : 1;
    client->last_request = now;
    // Each request has one bit in the client's history of late answers. FailureLog sets it if the client gives up.
    client->late_answers <<= 1;
    if (auto answer = router_.handle(requester_of(*request), request->pdu, request->answer.own_readings, now)) {
      finish_answer(requester_of(*request), *answer, now - request->arrived);
      session.answer(request->id, std::move(*answer), now);
    } else {
      under_way_[request->id] = {request->arrived};
    }
  }
  for (const Session::Request& request : session.take_too_late())
    router_.failures.record_unanswered(requester_of(request), request.pdu, Failure::too_late, now);
}

std::optional<Answer> Gateway::ask(const std::shared_ptr<Client>& client, const DeviceEntry& device, ByteView request,
                                   Time since, Time now) {
  assert(!client->internal_name.empty());
  return router_.handle_own({client, since, ++last_request_id_, unit_for_log(device)}, device, request, now);
}

std::optional<Answer> Gateway::set_manual_limit(const std::shared_ptr<Client>& client, const DeviceEntry& device,
                                                double percent, Time since, Time now) {
  return router_.set_manual_limit({client, since, ++last_request_id_, unit_for_log(device)}, device, percent, now);
}

Time Gateway::advance(Time now) {
  // Fallbacks go first, since one may change a power limit.
  for (const auto& fallback : fallbacks().due(now)) {
    if (!fallback_client_) fallback_client_ = new_own_client("fallback", now);
    const DeviceEntry& entry = *settings_->entry_named(fallback->device().settings().name);
    router_.fall_back({fallback_client_, now, ++last_request_id_, unit_for_log(entry)}, fallback, now);
  }
  for (const auto& due : router_.power_limits().due(now)) {
    if (!power_limit_client_) power_limit_client_ = new_own_client("SunSpec control", now);
    router_.renew({power_limit_client_, now, ++last_request_id_, unit_for_log(due.limit->entry())}, due, now);
  }
  return std::min(power_limits().deadline(now), fallbacks().deadline(now));
}

std::vector<DeferredAnswer> Gateway::resume(std::vector<DeviceResult> results) {
  std::vector<DeferredAnswer> answers;
  for (DeviceResult& result : results) {
    const Requester requester = result.requester();
    const Time now = result.outcome.now;
    const auto timing = under_way_.find(requester.request);
    if (timing != under_way_.end()) timing->second.device_time += result.outcome.exchange_time;
    auto answer = router_.resume(std::move(result));
    if (!answer) continue;
    if (timing != under_way_.end()) {
      answer->device_time = timing->second.device_time;
      finish_answer(requester, *answer, now - timing->second.arrived);
      under_way_.erase(timing);
    }
    // Nobody waits for the answer to a renewal or a fallback. The PowerLimit or Fallback knows how it ended.
    if (requester.client != power_limit_client_ && requester.client != fallback_client_)
      answers.push_back({requester.client->id, requester.request, std::move(*answer)});
  }
  return answers;
}

void Gateway::finish_answer(const Requester& requester, Answer& answer, Duration wait) {
  if (exception_in(answer.pdu)) ++requester.client->exceptions;
  answer_time_.add(wait);
  if (router_.is_broadcast_address(*requester.client, requester.unit)) answer.pdu.clear();
}

void Gateway::note_unknown_slave(const std::shared_ptr<Client>& client, const Frame& request, Time now) {
  router_.failures.record_unanswered({client, now, /*request=*/0, request.unit}, request.pdu, Failure::unknown_unit,
                                     now);
}

void Gateway::client_left(Client& client, Time now) {
  client.gone = true;
  for (const auto& each : buses_) each->bus().backlog().client_left(client.id, now);
}

std::shared_ptr<const ListenerSettings> Gateway::share(const ListenerSettings* listener) const {
  // The aliasing constructor points at the listener, but shares ownership of the whole settings.
  return listener == nullptr ? nullptr : std::shared_ptr<const ListenerSettings>(settings_, listener);
}

}  // namespace modmux
