#pragma once

#include <optional>
#include <string>

#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/reading.hpp"

// Measures, validates and classifies request PDUs. Function codes are hexadecimal, and section numbers refer to the
// Modbus Application Protocol Specification V1.1b3.
namespace modmux {

inline constexpr unsigned max_written_registers = 123;  // Section 6.12.

// Returns the length of the request PDU that begins with `start`, which may also hold bytes after the request.
Length request_length(ByteView start);

// Returns the exception that the specification prescribes for this request, or nothing if it is valid. A vendor's own
// function code counts as valid.
std::optional<Exception> validate_request(ByteView request);

Bytes read_request(Range range);
// Returns the request that stores `data` in holding registers or coils. One item is written with function 05 or 06,
// unless it is a register and `uses_function_16` is set.
Bytes write_request(const Reading& data, bool uses_function_16);

// The functions below require a request that validate_request() accepts.

// Returns the range that function 01, 02, 03 or 04 reads, and nothing for any other function.
inline std::optional<Range> read_range(ByteView request) {
  if (request[0] < function::read_coils || request[0] > function::read_input) return std::nullopt;
  return Range{static_cast<Table>(request[0]), word_at(request, 1), word_at(request, 3)};
}
// Returns the range that function 05, 06, 0F, 10, 16 or 17 writes, and nothing for any other function.
std::optional<Range> written_range(ByteView request);
// Returns what the request stores in its written range, or nothing if it does not say, as with a mask write.
std::optional<Reading> written_data(ByteView request);
// Whether the request is a public function that stores data: one with a written range, or Write File Record.
bool is_write(ByteView request);
// Whether the request is a write whose reply only acknowledges it. That leaves out function 17, which also reads.
inline bool is_only_acknowledged(ByteView request) { return is_write(request) && request[0] != function::read_write; }
// Whether the request is known to change nothing in the device. A vendor's function is neither a write nor a pure read.
bool is_pure_read(ByteView request);
// Returns the normal reply to function 05, 06, 0F, 10, 15 or 16, which only repeats fields of the request. Returns
// nothing for any other function.
std::optional<Bytes> acknowledgement_of(ByteView request);
// Describes a request as in "read holding 0-9", "write holding 40" or "function 0x41".
std::string describe_request(ByteView request);
// Describes what a write stores, as in "value 7", "values 7, 8" or "and 0x00F0, or 0x0001". Of a long run of coils, it
// gives as many as a write can have registers. For a request with no written range, it gives the data in hex.
std::string describe_written_values(ByteView request);

}  // namespace modmux
