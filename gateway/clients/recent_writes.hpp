#pragma once

#include <list>
#include <optional>

#include "gateway/base/client.hpp"
#include "protocol/base/network.hpp"
#include "protocol/base/time.hpp"
#include "protocol/modbus/framing.hpp"

namespace modmux {

// Remembers the writes that came lately over UDP, with their answers. The network may duplicate a datagram, and a
// client may resend one; such a duplicate is answered again, but not carried out again.
//
// The listeners keep one for each UDP address. For each write, UdpClients calls find_original() first. If the write is
// new, it calls add(), and later note_answer().
class RecentWrites {
 public:
  static constexpr std::size_t capacity = 4096;
  // A write is forgotten this long after its `last_seen`.
  static constexpr Duration retention = 5s;
  // A write is forgotten this long after its answer, even if duplicates keep coming. Nobody retries for so long, and a
  // controller that keeps sending the same setpoint must get through.
  static constexpr Duration longest_retention = 30s;

  struct Write {
    Endpoint sender;
    std::uint16_t transaction = 0;
    std::uint8_t unit = 0;
    Bytes pdu;
    Target target;  // The device that it is for, which several unit ids may lead to.
    std::uint64_t client_id = 0;
    std::optional<Bytes> answer;  // It is empty while the write is under way.
    unsigned answers_owed = 0;    // The number of duplicates that wait for the answer.
    Time answered;
    Time last_seen;  // The time of the answer, or of the last duplicate that prolongs the retention.
  };

  // Returns the earlier write that `frame` duplicates, or null if it is a new write.
  Write* find_original(const Endpoint& sender, const Frame& frame, Target target, Time now);
  // Returns false if the list is full of writes that are still under way.
  bool add(const Endpoint& sender, std::uint64_t client_id, const Frame& frame, Target target);
  // Stores the answer to the write in `frame`. Returns how many duplicates are waiting for that answer.
  unsigned note_answer(std::uint64_t client_id, const Frame& frame, const Bytes& answer, Time now);
  // Cancels the answers owed to the sender's duplicates. It has sent a new request, and would take them for that one's.
  void cancel_answers_owed_to(const Endpoint& sender);
  // Gives the client's unanswered writes exception 0B as their answer, since their outcome will never be known.
  void client_left(std::uint64_t client_id, Time now);

 private:
  std::list<Write> writes_;  // The oldest is first.
};

}  // namespace modmux
