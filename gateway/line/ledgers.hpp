#pragma once

#include <bitset>
#include <map>
#include <vector>

#include "gateway/line/ledger.hpp"

namespace modmux {

// The ledgers of all devices on one line. It also tells which device sent a reply. That is plain from the reply's
// address, unless a device has the quirk `any-reply-address`. Such a device is assumed to keep to the addresses that it
// has answered from.
//
// A ledger is made on first use and never removed, so references to it stay valid.
class Ledgers {
 public:
  // The device that sent a reply.
  struct Owner {
    std::uint8_t slave;
    bool is_ambiguous = false;  // Several devices may have sent it, and `slave` is only the address in the frame.
  };
  // Another device, whose owed reply could be taken for the one that is expected.
  struct Rival {
    std::uint8_t slave;
    Ledger::Doubt doubt;
    // When the risk ends by itself. It is `never` if both devices are known to answer from the same address.
    Time until;
  };

  Ledger& operator[](std::uint8_t slave) { return ledgers_[slave]; }
  // Returns null for a slave that has no ledger yet.
  Ledger* find(std::uint8_t slave);
  // `late_limit` is for how long after a request a device that has never answered is expected from any address.
  void configure(std::uint8_t slave, Quirks quirks, Duration late_limit);

  // What is needed to find the end of an owed reply and to check its CRC.
  struct Owed {
    Length length;
    Quirks quirks;
  };
  // The owed replies that a frame from `address` may be, if its PDU begins with `start`. There is at most one per
  // device.
  std::vector<Owed> owed(std::uint8_t address, ByteView start) const;
  // The device at `address`, unless the reply fits what another owes. This also learns which addresses devices use.
  Owner owner_of(std::uint8_t address, ByteView reply, Time now);
  // Finds a rival for the reply to `request`. configure() must have been called for `slave`.
  std::optional<Rival> rival_of(std::uint8_t slave, ByteView request, Time now) const;

 private:
  // What is known of a device with `any-reply-address`.
  struct AnyAddress {
    std::bitset<256> answered_from;          // It has one bit for each address.
    std::bitset<256> perhaps_answered_from;  // The addresses of replies that another device may have sent instead.
    Duration late_limit{};                   // See configure().
  };

  // The addresses that `slave` is known to answer from.
  std::bitset<256> addresses_of(std::uint8_t slave) const;

  std::map<std::uint8_t, Ledger> ledgers_;
  std::map<std::uint8_t, AnyAddress> any_address_;
};

}  // namespace modmux
