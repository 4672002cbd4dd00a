#pragma once

#include <list>

#include "gateway/control/named_write.hpp"
#include "gateway/core/gateway.hpp"
#include "gateway/mqtt/topics.hpp"

namespace modmux::mqtt {

// Carries out the `set` messages that the configuration allows, one at a time for each device.
class Commands {
 public:
  static constexpr std::size_t most_waiting = 32;
  static constexpr std::size_t longest_payload = 256;

  struct Result {
    std::string device;
    std::string payload;
    bool was_read_back = false;
  };

  explicit Commands(Gateway& gateway) : gateway_(gateway) {}

  void receive(const Message& message, Time now);
  // False if it is for somebody else.
  bool take(const DeferredAnswer& answer, Time now);
  // Returns when to call it again.
  Time advance(Time now);
  std::vector<Result> take_results() { return std::exchange(results_, {}); }
  std::vector<Count> counts() const;

 private:
  struct Command {
    enum Stage { waiting, writing, settling, reading, done };
    std::string device;
    std::string id;
    std::string text;
    Time came;
    Stage stage = waiting;
    std::shared_ptr<Client> client;  // its own, so that its answers are known
    const Device* target = nullptr;  // only to be compared
    std::optional<NamedWrite> write;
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
  std::array<std::uint64_t, 5> verdicts_{};
  log::RateLimitedWarning refused_;
};

}  // namespace modmux::mqtt
