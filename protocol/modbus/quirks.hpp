#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace modmux {

// A way in which a device consistently deviates from the protocol; see docs/quirks.md.
enum class Quirk {
  any_transaction_id,  // It does not echo the Modbus TCP transaction id.
  any_reply_address,   // It replies with another slave address or unit id.
  loose_write_ack,     // It acknowledges a write with the wrong fields.
  any_reply_size,      // It replies with another length than was asked for.
  swapped_crc,         // It expects and sends the CRC high byte first.
  exact_reads,         // A register's data depends on the read's start or length, so reads are never split or widened.
};
// The names that configuration and profile files use, in the order of `Quirk`.
inline constexpr auto quirk_names = std::to_array<std::string_view>(
    {"any-transaction-id", "any-reply-address", "loose-write-ack", "any-reply-size", "swapped-crc", "exact-reads"});

// A set of quirks, as a plain value. A single `Quirk` converts to the set that holds only it.
class Quirks {
 public:
  Quirks() = default;
  Quirks(Quirk quirk) : bits_(1U << static_cast<unsigned>(quirk)) {}  // NOLINT(google-explicit-constructor)

  bool has(Quirk quirk) const { return (bits_ & Quirks(quirk).bits_) != 0; }
  bool has_all(Quirks others) const { return (bits_ & others.bits_) == others.bits_; }
  bool empty() const { return bits_ == 0; }
  std::vector<std::string_view> names() const;

  Quirks& operator|=(Quirks other) {
    bits_ |= other.bits_;
    return *this;
  }
  friend Quirks operator|(Quirks a, Quirks b) { return a |= b; }
  bool operator==(const Quirks&) const = default;

 private:
  unsigned bits_ = 0;
};

// Says what a device with these quirks does, as in "answers from another address and sends the CRC high byte first".
std::string describe(Quirks quirks);

}  // namespace modmux
