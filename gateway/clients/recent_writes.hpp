#pragma once

#include <list>

#include "gateway/base/client.hpp"
#include "protocol/base/network.hpp"
#include "protocol/base/time.hpp"
#include "protocol/modbus/framing.hpp"

namespace modmux {

// The writes that have lately come in datagrams, so that a copy or a retry is answered again but not carried out again.
class RecentWrites {
 public:
  static constexpr std::size_t capacity = 4096;
  static constexpr Duration memory = 5s;  // from the last copy, or the answer
  // Nobody retries for this long, and a controller that keeps sending its setpoint must get through.
  static constexpr Duration longest_memory = 30s;

  struct Write {
    Endpoint sender;
    std::uint16_t transaction = 0;
    std::uint8_t unit = 0;
    Bytes pdu;
    Target target;
    std::uint64_t client_id = 0;
    std::optional<Bytes> answer;
    unsigned answers_owed = 0;  // to copies that came before it was known
    Time answered;
    Time last_seen;
  };

  // The earlier write that this is a copy of, or null.
  Write* recall(const Endpoint& sender, const Frame& frame, Target target, Time now);
  // False if there is no room, since all are still under way.
  bool add(const Endpoint& sender, std::uint64_t client_id, const Frame& frame, Target target);
  // Returns how many copies wait for the answer.
  unsigned note_answer(std::uint64_t client_id, const Frame& frame, const Bytes& answer, Time now);
  // The sender has moved on, and would take a late answer for another's.
  void owe_nothing_to(const Endpoint& sender);
  // What became of its writes under way will never be known.
  void client_left(std::uint64_t client_id, Time now);

 private:
  std::list<Write> writes_;  // oldest first
};

}  // namespace modmux
