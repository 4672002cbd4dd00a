#pragma once

#include <optional>
#include <string>

#include "protocol/base/bytes.hpp"
#include "protocol/modbus/range.hpp"

// Function codes and exception codes. Section numbers refer to the Modbus Application Protocol Specification V1.1b3.
namespace modmux {

inline constexpr std::size_t max_pdu_size = 253;  // Section 4.1.
inline constexpr std::uint8_t exception_bit = 0x80;

namespace function {
inline constexpr std::uint8_t read_coils = 0x01;
inline constexpr std::uint8_t read_discrete = 0x02;
inline constexpr std::uint8_t read_holding = 0x03;
inline constexpr std::uint8_t read_input = 0x04;
inline constexpr std::uint8_t write_coil = 0x05;
inline constexpr std::uint8_t write_register = 0x06;
inline constexpr std::uint8_t read_exception_status = 0x07;
inline constexpr std::uint8_t diagnostics = 0x08;
inline constexpr std::uint8_t event_counter = 0x0B;
inline constexpr std::uint8_t event_log = 0x0C;
inline constexpr std::uint8_t write_coils = 0x0F;
inline constexpr std::uint8_t write_registers = 0x10;
inline constexpr std::uint8_t report_server_id = 0x11;
inline constexpr std::uint8_t read_file = 0x14;
inline constexpr std::uint8_t write_file = 0x15;
inline constexpr std::uint8_t mask_write = 0x16;
inline constexpr std::uint8_t read_write = 0x17;
inline constexpr std::uint8_t read_fifo = 0x18;
inline constexpr std::uint8_t encapsulated = 0x2B;
}  // namespace function

inline constexpr std::uint8_t device_identification = 0x0E;  // The MEI type of function 0x2B in section 6.21.

// The exception codes of section 7. Devices may send other codes too.
enum class Exception : std::uint8_t {
  illegal_function = 0x01,
  illegal_address = 0x02,
  illegal_value = 0x03,
  device_failure = 0x04,
  acknowledge = 0x05,
  busy = 0x06,
  memory_parity = 0x08,
  no_path = 0x0A,   // Gateway path unavailable.
  no_reply = 0x0B,  // Gateway target device failed to respond.
};

// The length of a PDU, as far as its first bytes tell.
struct Length {
  enum Kind {
    known,       // `size` is the length.
    need_more,   // More bytes are needed to tell.
    unknowable,  // The content does not give the length, as with a vendor's function, so the framing must.
    invalid,     // No acceptable PDU begins with these bytes.
  };
  Kind kind = invalid;
  std::size_t size = 0;
};

Bytes exception_reply(std::uint8_t function_code, Exception code);
// Returns the code if `reply` is an exception reply.
std::optional<Exception> exception_in(ByteView reply);

// Whether the code says that the request itself is wrong, so that asking again later will not help.
bool is_refusal(Exception code);
// Whether `reply` is exception 0A or 0B, by which a gateway says that it cannot reach the device.
bool reports_absence(ByteView reply);

// Formats a code as in "exception 02 (illegal address)".
std::string to_string(Exception code);

// Whether a write that was answered with this exception may still have been carried out. 0B says that no valid reply
// came, 05 that the write was begun, and 04 that it failed partway.
inline bool may_have_executed_write(Exception code) {
  return code == Exception::no_reply || code == Exception::acknowledge || code == Exception::device_failure;
}

}  // namespace modmux
