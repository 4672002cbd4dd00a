#pragma once

#include <array>
#include <list>
#include <utility>

#include "gateway/control/named_write.hpp"
#include "gateway/core/gateway.hpp"
#include "gateway/mqtt/topics.hpp"

namespace modmux::mqtt {

// Carries out the `set` messages from MQTT that the configuration allows. Each command writes one setting, waits for
// the device's `settle` time, and reads the setting back. A device's commands run one at a time, in order of arrival.
// Driver owns it and calls it on the event loop: receive() or take() first, then advance(), then take_results().
class Commands {
 public:
  // A command is refused if this many are unfinished, or if its payload has more bytes than `longest_payload`.
  static constexpr std::size_t most_waiting = 32;
  static constexpr std::size_t longest_payload = 256;

  // What is published on a device's `result` topic when a command has ended.
  struct Result {
    std::string device;
    std::string payload;
  };

  explicit Commands(Gateway& gateway) : gateway_(gateway) {}

  // Queues the command in a `set` message, or refuses it. Other messages are ignored.
  void receive(const Message& message, Time now);
  // Takes the gateway's answer to a command's write or read. Returns false if the answer is another client's.
  bool take(const DeferredAnswer& deferred, Time now);
  // Starts the writes and read-backs that are due. Returns when to call it again.
  Time advance(Time now);
  std::vector<Result> take_results() { return std::exchange(results_, {}); }
  // How many commands have ended with each verdict.
  std::vector<Count> counts() const;

 private:
  struct Command {
    // A command waits for its turn, is written, lets the device settle on the new value, and is read back.
    enum Stage { waiting, writing, settling, reading, done };
    std::string device;
    std::string id;    // The id of the setting's point.
    std::string text;  // The value asked for, as in the payload.
    Time received_at;
    Stage stage = waiting;
    // Each command is a client of its own, so the client id identifies its answers.
    std::shared_ptr<Client> client;
    // The device that was written to. A reload may destroy it, so the pointer is only compared.
    const Device* target = nullptr;
    std::optional<NamedWrite> write;
    std::optional<double> held_at;  // For a power limit, the controllers' limit when it was written.
    // The registers to read back, and when the device will have settled for that.
    Range read_back;
    Time read_at = never;
  };

  void begin(Command& command, Time now);
  const DeviceEntry* entry_of(const Command& command) const;
  void ask(Command& command, Command::Stage stage, const Bytes& request, Time now);
  void take_answer(Command& command, ByteView answer, Time now);
  void refuse(Command& command, const std::string& why, Time now);
  void finish(Command& command, NamedWrite::Verdict verdict, const std::string& message, Time now);

  Gateway& gateway_;
  std::list<Command> commands_;
  std::vector<Result> results_;
  std::array<std::uint64_t, 5> verdicts_{};  // Indexed by NamedWrite::Verdict.
  log::RateLimitedWarning refused_;
};

}  // namespace modmux::mqtt
