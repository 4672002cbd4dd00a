#include "gateway/core/gateway.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// The gateway's own requests name no unit id, so the log gives the one that leads to their device.
std::uint8_t unit_of(const DeviceEntry& device) { return device.units.empty() ? device.slave : device.units.front(); }

}  // namespace

Gateway::Reconfigured Gateway::configure(std::shared_ptr<const Settings> settings, Time now) {
  Reconfigured changes{std::exchange(buses_, {})};
  std::vector<BusDevices*> in_order;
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
    in_order.push_back(buses_.back().get());
  }
  router_.configure(settings, std::move(in_order), now);
  settings_ = std::move(settings);
  for (const auto& old : changes.removed) {
    old->bus().drain(now);
    old->bus().link_lost("removed from the configuration", now);
    while (old->bus().has_events())
      std::ranges::move(resume(old->advance(now).results), std::back_inserter(changes.answers));
    for (BusDevices* heir : added) heir->bus().inherit_from(old->bus(), now);
  }
  return changes;
}

std::shared_ptr<Client> Gateway::new_client(std::shared_ptr<const ListenerSettings> listener, Time now,
                                            Endpoint address, Endpoint local) {
  return std::make_shared<Client>(Client{++last_client_, address, local, std::move(listener), now, now});
}

std::shared_ptr<Client> Gateway::new_own_client(std::string name, Time now) {
  auto client = new_client(std::make_shared<ListenerSettings>(), now);
  client->own_name = std::move(name);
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
  session.configure(client->listener->in_order, client->listener->answer_limit);
  const auto requester_of = [&](const Session::Request& request) {
    return Requester{client, request.arrived, request.id, request.unit};
  };
  if (std::exchange(client->was_readmitted, false))
    session.retarget([&](std::uint8_t unit) { return target_of(*client, unit); });
  while (Session::Request* request = session.unnumbered()) {
    request->id = ++last_request_;
    request->target = target_of(*client, request->unit);
    if (request->may_change) router_.expect(requester_of(*request), request->pdu);
  }
  for (const RequestId id : session.take_abandoned()) {
    for (const auto& each : buses_) each->bus().backlog().withdraw_reads(client->id, id, now);
  }
  if (session.has_input_ended() && !std::exchange(client->has_stopped_sending, true)) {
    for (const auto& each : buses_) each->bus().backlog().client_stopped_sending(client->id);
  }
  while (const Session::Request* request = session.begin_request()) {
    requests_ += request->is_repeated ? 0 : 1;
    client->requests += request->is_repeated ? 0 : 1;
    client->last_request = now;
    client->late_answers <<= 1;
    if (auto answer = router_.handle(requester_of(*request), request->pdu, request->answer.own_readings, now)) {
      conclude(requester_of(*request), *answer, now - request->arrived);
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
  return router_.handle_own({client, since, ++last_request_, unit_of(device)}, device, request, now);
}

Time Gateway::advance(Time now) {
  for (const auto& limit : router_.power_limits().due(now)) {
    if (!limit_keeper_) limit_keeper_ = new_own_client("SunSpec control", now);
    router_.renew({limit_keeper_, now, ++last_request_, unit_of(limit.limit->entry())}, limit, now);
  }
  return router_.power_limits().deadline(now);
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
      conclude(requester, *answer, now - timing->second.arrived);
      under_way_.erase(timing);
    }
    if (requester.client != limit_keeper_)
      answers.push_back({requester.client->id, requester.request, std::move(*answer)});
  }
  return answers;
}

void Gateway::conclude(const Requester& requester, Answer& answer, Duration wait) {
  if (exception_in(answer.pdu)) ++requester.client->exceptions;
  answer_time_.add(wait);
  if (router_.is_broadcast_address(*requester.client, requester.unit)) answer.pdu.clear();
}

void Gateway::note_unknown_slave(const std::shared_ptr<Client>& client, const Frame& request, Time now) {
  router_.failures.record_unanswered({client, now, 0, request.unit}, request.pdu, Failure::unknown_unit, now);
}

void Gateway::client_left(Client& client, Time now) {
  client.gone = true;
  for (const auto& each : buses_) each->bus().backlog().client_left(client.id, now);
}

std::shared_ptr<const ListenerSettings> Gateway::share(const ListenerSettings* listener) const {
  return listener == nullptr ? nullptr : std::shared_ptr<const ListenerSettings>(settings_, listener);
}

}  // namespace modmux
