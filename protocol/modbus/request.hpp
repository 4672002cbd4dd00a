#pragma once

#include <optional>

#include "protocol/modbus/pdu.hpp"

namespace modmux {

inline constexpr unsigned max_written_registers = 123;  // 6.12

// `start` is the beginning of a request PDU, and may run past its end.
Length request_length(ByteView start);

// The exception that the specification prescribes for this request, if any. Vendor codes pass.
std::optional<Exception> validate_request(ByteView request);

Bytes read_request(Range range);

// The rest take a valid request.

// What functions 01 to 04 read.
inline std::optional<Range> read_range(ByteView request) {
  if (request[0] < function::read_coils || request[0] > function::read_input) return std::nullopt;
  return Range{static_cast<Table>(request[0]), word_at(request, 1), word_at(request, 3)};
}
// What functions 05, 06, 0F, 10, 16 and 17 write.
std::optional<Range> written_range(ByteView request);
// A public function that stores data.
bool is_write(ByteView request);
// A write whose reply only acknowledges it, which leaves out function 17.
inline bool is_only_acknowledged(ByteView request) { return is_write(request) && request[0] != function::read_write; }
// Known to change nothing. A vendor code is neither a write nor a pure read.
bool is_pure_read(ByteView request);
// The normal reply to a write with function 05, 06, 0F, 10, 15 or 16, which holds nothing that the request does not.
std::optional<Bytes> acknowledgement_of(ByteView request);
// "read holding 0-9", "write holding 40", "function 0x41"
std::string describe_request(ByteView request);

}  // namespace modmux
