#pragma once

#include "gateway/core/gateway_status.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/simulation/fake_line.hpp"
#include "tests/support/hex.hpp"

namespace modmux {

struct Received {
  Time asked;
  Time at = never;
  Bytes reply;
  int times = 0;
  std::uint64_t number = 0;  // in the order of all answers

  Duration wait() const { return at - asked; }
};

// The whole gateway on a fake clock. A listener is added if there is none.
class FakeSite {
 public:
  // It speaks Modbus TCP, and may send before its last request has been answered.
  struct FakeClient : Client {
    Session session{mbap_framing};
    std::uint16_t transaction = 0;
  };
  using SharedClient = std::shared_ptr<FakeClient>;

  // Every configured slave is there and awake.
  explicit FakeSite(const std::string& toml);
  // A bus "a" at 9600 baud with these keys, and slave 1 with those.
  static std::string one_device(const std::string& device_keys = "", const std::string& bus_keys = "");

  void configure(const std::string& toml);
  FakeLine& line(std::size_t bus = 0) { return *lines_.at(gateway.buses().at(bus).get()); }
  FakeDevice& device(std::uint8_t address = 1) { return line().devices[address]; }
  SharedClient connect(Priority priority = Priority::normal, std::size_t listener = 0);

  void at(Time when, std::function<void()> action) { timers_.emplace(when, std::move(action)); }
  void run_for(Duration duration);
  // Fails the test if the condition does not come true in an hour.
  void run_until(const std::function<bool()>& condition);

  // `then` runs after the answer, but outside the gateway, as a connection's would.
  std::shared_ptr<Received> send(const SharedClient& client, std::uint8_t unit, const Bytes& request,
                                 std::function<void(const Received&)> then = {});
  // Sends from one standing client, and waits.
  Received ask(std::uint8_t unit, const Bytes& request);
  // Asks every `period`, or at once if the answer took longer, for as long as the result is held.
  std::shared_ptr<std::vector<Received>> keep_asking(std::uint8_t unit, const Bytes& request, Duration period,
                                                     Priority priority = Priority::normal);

  // For the answers of clients that are no FakeClients.
  std::function<void(DeferredAnswer)> on_other_answer;
  Time now{100h};
  Gateway gateway{now};

 private:
  // Apart from the client, since a handler may hold its client.
  struct Waiting {
    SharedClient client;
    std::map<std::uint16_t, std::function<void(Bytes)>> handlers;  // by transaction
  };

  bool step(Time limit);
  void keep_power_limits();
  void serve(const SharedClient& client);
  void deliver(std::vector<DeferredAnswer> answers);
  void repeat(const SharedClient& client, std::uint8_t unit, const Bytes& request, Duration period,
              const std::weak_ptr<std::vector<Received>>& answers);

  std::map<const BusDevices*, std::unique_ptr<FakeLine>> lines_;
  std::multimap<Time, std::function<void()>> timers_;
  std::map<std::uint64_t, Waiting> waiting_;
  std::uint64_t answers_ = 0;
  int steps_at_this_instant_ = 0;
  bool keeps_power_limits_ = false;
  SharedClient standing_client_;
};

// The log's lines while it lives. Otherwise the tests log nothing.
class CapturedLog {
 public:
  CapturedLog();
  ~CapturedLog();
  std::size_t count_of(std::string_view text) const;

 private:
  std::vector<std::string> lines_;
};

inline Bytes read_holding(unsigned start, unsigned count) { return read_request({Table::holding, start, count}); }
Bytes write_holding(unsigned start, std::initializer_list<unsigned> values);
// The reply to a read of registers or bits that hold the pattern.
Bytes patterned(std::uint8_t slave, unsigned start, unsigned count, Table table = Table::holding);

}  // namespace modmux
