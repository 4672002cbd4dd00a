#pragma once

#include "gateway/clients/session.hpp"
#include "gateway/routing/router.hpp"

namespace modmux {

// For a request that could not be answered at once.
struct DeferredAnswer {
  std::uint64_t client_id = 0;
  RequestId request = 0;
  Answer served;
};

// Everything between the clients' links and the buses'. It knows no clock, descriptor or thread.
class Gateway {
 public:
  struct Reconfigured {
    std::vector<std::unique_ptr<BusDevices>> removed;  // to be destroyed after their drivers
    std::vector<DeferredAnswer> answers;               // to what waited for them
  };

  explicit Gateway(Time now) : started_(now) {}

  // A bus that still reaches the same line keeps its queue, its cache and what it knows of its devices.
  Reconfigured configure(std::shared_ptr<const Settings> settings, Time now);

  std::shared_ptr<Client> new_client(std::shared_ptr<const ListenerSettings> listener, Time now, Endpoint address = {},
                                     Endpoint local = {});
  // For a part of the gateway. Its writes that still wait at a reload are refused.
  std::shared_ptr<Client> new_own_client(std::string name, Time now);
  // After a reload. False if no listener takes the client over.
  bool readmit(Client& client) const;
  // Starts those of the session's requests that may start, and gives it the answers that are known at once.
  void serve(Session& session, const std::shared_ptr<Client>& client, Time now);
  // A request of such a client in the device's own addresses, which has waited `since`. It passes the device's access
  // rules like any other. Without an answer at once, that comes from resume().
  std::optional<Answer> ask(const std::shared_ptr<Client>& client, const DeviceEntry& device, ByteView request,
                            Time since, Time now);
  // Keeps up and lifts SunSpec power limits. Returns when to call it again, which a reload may bring forward.
  Time advance(Time now);
  // With what a round of a bus has returned.
  std::vector<DeferredAnswer> resume(std::vector<DeviceResult> results);
  // Whether the client's unit id leads anywhere.
  bool has_route(const Client& client, std::uint8_t unit) const { return router_.has_route(client, unit); }
  Target target_of(const Client& client, std::uint8_t unit) const { return router_.target_of(client, unit); }
  void client_left(Client& client, Time now);
  // A serial master has asked for an address at which nobody answers.
  void note_unknown_slave(const std::shared_ptr<Client>& client, const Frame& request, Time now);
  void note_bad_frame() { router_.failures.record_bad_frame(); }

  const Settings& settings() const { return *settings_; }
  // One of the settings', or null.
  std::shared_ptr<const ListenerSettings> share(const ListenerSettings* listener) const;
  // In the order of the settings'.
  const std::vector<std::unique_ptr<BusDevices>>& buses() const { return buses_; }

  Device& device_of(const DeviceEntry& entry) const { return buses_[entry.bus]->device(entry.slave); }
  const PowerLimits& power_limits() const { return router_.power_limits(); }

  Time started() const { return started_; }
  std::uint64_t request_count() const { return requests_; }
  const Tally<Failure>& refusals() const { return router_.failures.refusals(); }
  const Histogram& answer_time() const { return answer_time_; }

 private:
  struct Timing {
    Time arrived;
    Duration device_time{};
  };

  void conclude(const Requester& requester, Answer& answer, Duration wait);

  Time started_;
  std::shared_ptr<const Settings> settings_ = std::make_shared<Settings>();
  std::vector<std::unique_ptr<BusDevices>> buses_;
  Router router_;
  std::shared_ptr<Client> limit_keeper_;
  std::uint64_t last_client_ = 0;
  RequestId last_request_ = 0;
  std::unordered_map<RequestId, Timing> under_way_;  // Clients' requests.
  std::uint64_t requests_ = 0;
  Histogram answer_time_;
};

}  // namespace modmux
