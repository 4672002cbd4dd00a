#pragma once

#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "gateway/clients/session.hpp"
#include "gateway/routing/router.hpp"

namespace modmux {

// The answer to a request that had to wait for a device, with the ids of the client and the request that it is for.
struct DeferredAnswer {
  std::uint64_t client_id = 0;
  RequestId request = 0;
  Answer answer;
};

// Everything between the clients' links and the buses' links: the router, and the buses with their devices. It knows no
// clock, descriptor or thread, so callers pass the time in, and all calls come from the event loop's thread.
//
// The owner calls configure() first, and again at each reload. A client's driver calls new_client(), then serve()
// whenever its session has changed, and client_left() at the end. The results that the buses produce go to resume().
class Gateway {
 public:
  struct Reconfigured {
    std::vector<std::unique_ptr<BusDevices>> removed;  // The caller must destroy their drivers first.
    std::vector<DeferredAnswer> answers;               // These end the requests that waited for removed buses.
  };

  explicit Gateway(Time now) : started_(now) {}

  // Applies the settings. A bus that still reaches the same line keeps its queue, its cache and what it knows of its
  // devices.
  Reconfigured configure(std::shared_ptr<const Settings> settings, Time now);

  // `address` is the client's end of its link, and `local` the gateway's. A serial master has neither.
  std::shared_ptr<Client> new_client(std::shared_ptr<const ListenerSettings> listener, Time now, Endpoint address = {},
                                     Endpoint local = {});
  // Makes a client for a part of the gateway that sends requests itself, such as MQTT commands. `name` appears in the
  // log. A reload refuses those of its writes that are still waiting.
  std::shared_ptr<Client> new_own_client(std::string name, Time now);
  // Moves the client to its listener in the current settings, after a reload. Returns false if no listener accepts it.
  bool readmit(Client& client) const;
  // Starts those of the session's requests that may start, and gives it the answers that are known at once.
  void serve(Session& session, const std::shared_ptr<Client>& client, Time now);
  // Starts a request for a client from new_own_client(). The request is in the device's own addresses, has been waiting
  // from the time `since`, and must pass the device's access rules. Returns the answer if it is known at once;
  // otherwise the answer comes from resume().
  std::optional<Answer> ask(const std::shared_ptr<Client>& client, const DeviceEntry& device, ByteView request,
                            Time since, Time now);
  // Like ask(), for a power limit that is set over MQTT on a device that has a PowerLimit.
  std::optional<Answer> set_manual_limit(const std::shared_ptr<Client>& client, const DeviceEntry& device,
                                         double percent, Time since, Time now);
  // Writes fallbacks, and renews and lifts power limits. Returns when to call it again. Call it after a reload too.
  Time advance(Time now);
  // Continues the waiting requests with the results of BusDevices::advance(). Returns the answers that are complete.
  std::vector<DeferredAnswer> resume(std::vector<DeviceResult> results);
  // Whether the client's unit id leads anywhere.
  bool has_route(const Client& client, std::uint8_t unit) const { return router_.has_route(client, unit); }
  // Identifies the device behind the unit id, so that requests for one device can be kept in order.
  Target target_of(const Client& client, std::uint8_t unit) const { return router_.target_of(client, unit); }
  // Withdraws the client's queued reads. Its queued writes are still sent.
  void client_left(Client& client, Time now);
  // Counts and logs a serial master's request for an address at which no slave has answered.
  void note_unknown_slave(const std::shared_ptr<Client>& client, const Frame& request, Time now);
  // Counts bytes from a client that were not a request.
  void note_bad_frame(const Client& client, Time now) { router_.failures.record_bad_frame(client, now); }

  const Settings& settings() const { return *settings_; }
  // Returns a pointer to one of the current listeners that keeps the settings alive across a reload. Null gives null.
  std::shared_ptr<const ListenerSettings> share(const ListenerSettings* listener) const;
  // The buses are in the same order as in the settings.
  const std::vector<std::unique_ptr<BusDevices>>& buses() const { return buses_; }

  Device& device_of(const DeviceEntry& entry) const { return buses_[entry.bus]->device(entry.slave); }
  const PowerLimits& power_limits() const { return router_.power_limits(); }
  // `unit` must be one of the current settings'.
  VirtualView view_of(const VirtualUnitSettings& unit, Time now) const { return router_.view_of(unit, now); }
  const Fallbacks& fallbacks() const { return router_.fallbacks(); }

  Time started() const { return started_; }
  std::uint64_t request_count() const { return request_count_; }
  const FailureLog& failures() const { return router_.failures; }
  const EventLog& writes() const { return router_.writes; }
  // `listener` must be one of the current settings'.
  const Route& route_of(const ListenerSettings& listener, std::uint8_t unit) const {
    return router_.route_of(listener, unit);
  }
  // How long clients' requests took from their arrival to their answer.
  const Histogram& answer_time() const { return answer_time_; }

 private:
  // For each entry's name, its device and a copy of that device's counters.
  using EarlierCounters = std::map<std::string, std::pair<const Device*, CounterBook>>;
  struct Timing {
    Time arrived;
    Duration device_time{};  // The sum of the exchanges that have served the request.
  };

  // A device that a reload has moved to another port or address keeps its totals by its name.
  void hand_over_counters(const EarlierCounters& earlier, Time now);
  EarlierCounters counters_by_name() const;
  // Counts the answer, and empties it if the request was a serial broadcast, which must not be answered.
  void finish_answer(const Requester& requester, Answer& answer, Duration wait);

  Time started_;
  std::shared_ptr<const Settings> settings_ = std::make_shared<Settings>();
  std::vector<std::unique_ptr<BusDevices>> buses_;
  Router router_;
  std::shared_ptr<Client> power_limit_client_;  // The client in whose name power limits are renewed and lifted.
  std::shared_ptr<Client> fallback_client_;
  std::uint64_t last_client_id_ = 0;
  RequestId last_request_id_ = 0;
  std::unordered_map<RequestId, Timing> under_way_;  // The gateway's own requests are not timed.
  std::uint64_t request_count_ = 0;
  Histogram answer_time_;
};

}  // namespace modmux
