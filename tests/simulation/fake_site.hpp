#pragma once

#include "gateway/core/gateway_status.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/simulation/fake_line.hpp"
#include "tests/support/hex.hpp"

namespace modmux {

// What a client has received for one request.
struct Received {
  Time asked;
  Time at = never;  // When the answer came.
  Bytes reply;
  int times = 0;             // How many answers have come. More than one is a bug.
  std::uint64_t number = 0;  // Its position among all of the site's answers, from 1.

  Duration wait() const { return at - asked; }
};

// The whole gateway on a fake clock, with a FakeLine for each bus and clients that need no sockets. Time passes only in
// run_for(), run_until() and ask(). A listener is added if the configuration has none.
class FakeSite {
 public:
  // A Modbus TCP client. It may send a request before its last one has been answered.
  struct FakeClient : Client {
    Session session{mbap_framing};
    std::uint16_t transaction = 0;
  };
  using SharedClient = std::shared_ptr<FakeClient>;

  // Every configured slave starts out present and awake.
  explicit FakeSite(const std::string& toml);
  // The TOML for a bus "a" at 9600 baud with the device "one" at slave 1, each with the given keys added.
  static std::string one_device(const std::string& device_keys = "", const std::string& bus_keys = "");

  // Reloads the configuration. Throws if it has a problem.
  void configure(const std::string& toml);
  FakeLine& line(std::size_t bus = 0) { return *lines_.at(gateway.buses().at(bus).get()); }
  FakeDevice& device(std::uint8_t address = 1) { return line().devices[address]; }
  SharedClient connect(Priority priority = Priority::normal, std::size_t listener = 0);

  void at(Time when, std::function<void()> action) { timers_.emplace(when, std::move(action)); }
  void run_for(Duration duration);
  // Throws if the condition does not come true within a simulated hour.
  void run_until(const std::function<bool()>& condition);

  // Sends a request without waiting; the result is filled in when the answer comes. `then` runs just after that,
  // outside any call to the gateway, as a real client's reaction would.
  std::shared_ptr<Received> send(const SharedClient& client, std::uint8_t unit, const Bytes& request,
                                 std::function<void(const Received&)> then = {});
  // Sends a request from a client that the site keeps for this, and runs until it is answered.
  Received ask(std::uint8_t unit, const Bytes& request);
  // Repeats a request every `period`, or at once if the answer took longer. It collects the answers in the result, and
  // stops when the caller drops that.
  std::shared_ptr<std::vector<Received>> keep_asking(std::uint8_t unit, const Bytes& request, Duration period,
                                                     Priority priority = Priority::normal);

  // Receives the answers for clients that are not FakeClients, such as MQTT commands.
  std::function<void(DeferredAnswer)> on_other_answer;
  Time now{100h};
  Gateway gateway{now};

 private:
  // A client's unanswered requests. They are not kept in the client, since a handler that holds its client would make a
  // cycle.
  struct Waiting {
    SharedClient client;
    std::map<std::uint16_t, std::function<void(Bytes)>> handlers;  // By transaction id.
  };

  // Moves the clock to the next event and runs it. Returns false if there is none by `limit`.
  bool step(Time limit);
  void keep_controls();
  void serve(const SharedClient& client);
  void deliver(std::vector<DeferredAnswer> answers);
  void repeat(const SharedClient& client, std::uint8_t unit, const Bytes& request, Duration period,
              const std::weak_ptr<std::vector<Received>>& answers);

  std::map<const BusDevices*, std::unique_ptr<FakeLine>> lines_;
  std::multimap<Time, std::function<void()>> timers_;
  std::map<std::uint64_t, Waiting> waiting_;  // By client id.
  std::uint64_t answers_ = 0;
  int steps_at_this_instant_ = 0;
  bool keeps_controls_ = false;
  SharedClient standing_client_;
};

// Collects the log's lines for as long as it lives. At other times the tests log nothing.
class CapturedLog {
 public:
  CapturedLog();
  ~CapturedLog();
  // How many lines contain `text`.
  std::size_t count_of(std::string_view text) const;

 private:
  std::vector<std::string> lines_;
};

inline Bytes read_holding(unsigned start, unsigned count) { return read_request({Table::holding, start, count}); }
Bytes write_holding(unsigned start, std::initializer_list<unsigned> values);
// The reply to a read of registers or bits that still hold their pattern().
Bytes patterned(std::uint8_t slave, unsigned start, unsigned count, Table table = Table::holding);

}  // namespace modmux
