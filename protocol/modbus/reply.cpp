#include "protocol/modbus/reply.hpp"

#include <algorithm>
#include <array>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// GoodWe inverters refuse a write with `10 02`, which is exception 02 without the exception bit.
constexpr auto unflagged_exception = static_cast<std::uint8_t>(Exception::illegal_address);
constexpr unsigned max_fifo_count = 31;  // Application protocol, 6.18.
// A write's acknowledgement repeats the request's function code, address, and value or count.
constexpr std::size_t write_acknowledgement_size = 5;
constexpr std::size_t exception_reply_size = 2;

// A size that no PDU can have gives `invalid`, which is also what an empty `Length{}` means throughout this file.
Length known_length(std::size_t size) { return size <= max_pdu_size ? Length{Length::known, size} : Length{}; }

// Returns `size` if `start` begins with `prefix`, `need_more` if it matches so far, and otherwise `invalid`.
Length length_if_prefixed(ByteView prefix, ByteView start, std::size_t size) {
  const std::size_t seen = std::min(prefix.size(), start.size());
  if (!std::ranges::equal(prefix.first(seen), start.first(seen))) return {};
  return seen < prefix.size() ? Length{Length::need_more} : known_length(size);
}

// The reply's second byte is a byte count, which must equal `bytes`.
Length length_with_byte_count(ByteView start, std::size_t bytes) {
  const std::array prefix{start[0], low_byte(bytes)};
  return length_if_prefixed(prefix, start, 2 + bytes);
}

Length length_from_byte_count(ByteView start) {
  return start.size() < 2 ? Length{Length::need_more} : known_length(std::size_t{2} + start[1]);
}

// The acknowledgement of a write to address 02xx also begins with `10 02`. So these bytes count as the unflagged
// exception only once the acknowledgement is ruled out.
Length write_registers_reply_length(ByteView request, ByteView start) {
  const Length acknowledgement =
      length_if_prefixed(request.first(write_acknowledgement_size), start, write_acknowledgement_size);
  return acknowledgement.kind == Length::invalid && start[1] == unflagged_exception ? known_length(exception_reply_size)
                                                                                    : acknowledgement;
}

// Sub-function 0 echoes the whole request. The other public sub-functions echo their number and add two bytes of data
// (application protocol, 6.8.1).
Length diagnostics_reply_length(ByteView request, ByteView start) {
  const unsigned sub_function = word_at(request, 1);
  if (sub_function == 0) return length_if_prefixed(request, start, request.size());
  const Length fixed = length_if_prefixed(request.first(3), start, 5);
  const bool is_public = sub_function <= 0x04 || (sub_function >= 0x0A && sub_function <= 0x14);
  // A vendor's sub-function must echo its number too, but may add any amount of data.
  return fixed.kind == Length::known && !is_public ? Length{Length::unknowable} : fixed;
}

// Returns the byte count of the reply to Read File Record. Each sub-request has 7 bytes and ends with a register count,
// and its reply has 2 bytes before the registers (application protocol, 6.14).
std::size_t file_data_size(ByteView request) {
  std::size_t size = 0;
  for (std::size_t at = 2; at < request.size(); at += 7) size += 2 + std::size_t{2} * word_at(request, at + 5);
  return size;
}

// The reply has a byte count and a register count of two bytes each, which must agree.
Length fifo_reply_length(ByteView start) {
  if (start.size() < 5) return {Length::need_more};
  const unsigned count = word_at(start, 3);
  return count <= max_fifo_count && word_at(start, 1) == 2 + 2 * count ? known_length(5 + 2 * count) : Length{};
}

// The reply is a header that ends with the number of objects, then the objects, each with an id and a length
// (application protocol, 6.21).
Length identification_reply_length(ByteView request, ByteView start) {
  constexpr std::size_t header = 7;
  // The reply repeats the function code, the MEI type and the access code.
  if (length_if_prefixed(request.first(3), start, header).kind == Length::invalid) return {};
  if (start.size() < header) return {Length::need_more};
  std::size_t size = header;
  for (unsigned object = 0; object < start[header - 1] && size <= max_pdu_size; ++object) {
    if (start.size() < size + 2) return {Length::need_more};
    size += std::size_t{2} + start[size + 1];
  }
  return known_length(size);
}

bool accepts_any_reply(ByteView request, Quirks quirks) {
  return !quirks.empty() && quirks.has(quirk_for_any_reply_to(request));
}

}  // namespace

Quirk quirk_for_any_reply_to(ByteView request) {
  // Write File Record is acknowledged too, but has no written range, and so falls under `any_reply_size`.
  return acknowledgement_of(request) && written_range(request) ? Quirk::loose_write_ack : Quirk::any_reply_size;
}

Length reply_length(ByteView request, ByteView start, Quirks quirks) {
  if (start.empty()) return {Length::need_more};
  if (start[0] == (request[0] | exception_bit)) return known_length(exception_reply_size);
  if (start[0] != request[0]) return {};
  if (accepts_any_reply(request, quirks)) return {Length::unknowable};
  if (const auto range = read_range(request)) return length_with_byte_count(start, range->data_bytes());
  switch (request[0]) {
    case function::write_coil:
    case function::write_register:
    case function::write_coils:
      return length_if_prefixed(request.first(write_acknowledgement_size), start, write_acknowledgement_size);
    case function::write_registers: return write_registers_reply_length(request, start);
    case function::write_file:
    case function::mask_write: return length_if_prefixed(request, start, request.size());
    case function::read_exception_status: return known_length(2);  // The reply has one status byte.
    case function::diagnostics: return diagnostics_reply_length(request, start);
    case function::event_counter: return known_length(5);  // The reply has a status word and a count.
    case function::event_log:
    case function::report_server_id: return length_from_byte_count(start);
    case function::read_file: return length_with_byte_count(start, file_data_size(request));
    // The word at byte 3 is the number of registers to read.
    case function::read_write: return length_with_byte_count(start, std::size_t{2} * word_at(request, 3));
    case function::read_fifo: return fifo_reply_length(start);
    case function::encapsulated:
      return request[1] == device_identification ? identification_reply_length(request, start)
                                                 : Length{Length::unknowable};
    default: return {Length::unknowable};
  }
}

Length any_reply_length(ByteView start) {
  if (start.empty()) return {Length::need_more};
  switch (start[0]) {
    case function::read_coils:
    case function::read_discrete: return length_from_byte_count(start);
    // Registers have two bytes each, so an odd byte count is invalid.
    case function::read_holding:
    case function::read_input:
    case function::read_write: return start.size() > 1 && start[1] % 2 != 0 ? Length{} : length_from_byte_count(start);
    case function::write_coil:
    case function::write_register:
    case function::write_coils:
    case function::write_registers: return known_length(write_acknowledgement_size);
    default: return start[0] > exception_bit ? known_length(exception_reply_size) : Length{};
  }
}

bool reply_fits(ByteView request, ByteView reply, Quirks quirks) {
  if (request[0] == function::write_registers &&
      std::ranges::equal(reply, std::array{request[0], unflagged_exception})) {
    return true;
  }
  // Quirks are ignored for a copy of the request, or they would let an adapter's echo pass for the reply.
  const bool is_echo = !quirks.empty() && std::ranges::equal(request, reply);
  const Length length = reply_length(request, reply, is_echo ? Quirks{} : quirks);
  return length.kind == Length::unknowable || (length.kind == Length::known && length.size == reply.size());
}

Bytes reply_shape(ByteView request, Quirks quirks) {
  if (accepts_any_reply(request, quirks)) return {request[0]};
  if (const auto range = read_range(request)) return {request[0], low_byte(range->data_bytes())};
  if (auto acknowledgement = acknowledgement_of(request)) return std::move(*acknowledgement);
  switch (request[0]) {
    // Sub-function 0 echoes the whole request, and the others only the function code and their number.
    case function::diagnostics: return copy_of(word_at(request, 1) == 0 ? request : request.first(3));
    case function::read_file: return {request[0], low_byte(file_data_size(request))};
    // The low byte of the read count decides the reply's size.
    case function::read_write: return {request[0], request[4]};
    default: return {request[0]};
  }
}

std::size_t expected_reply_size(ByteView request) {
  if (const auto range = read_range(request)) return 2 + range->data_bytes();
  if (const auto acknowledgement = acknowledgement_of(request)) return acknowledgement->size();
  return max_pdu_size;
}

Bytes standard_form(ByteView reply) {
  if (reply.size() == exception_reply_size && reply[0] == function::write_registers) {
    return exception_reply(reply[0], static_cast<Exception>(reply[1]));
  }
  return copy_of(reply);
}

Bytes standard_form(ByteView request, ByteView reply) {
  auto acknowledgement = acknowledgement_of(request);
  // A refusal has the exception bit, or is `10 02`. No other reply of two bytes fits a write when quirks are left out.
  const bool is_refused =
      reply[0] != request[0] || (reply.size() == exception_reply_size && reply_fits(request, reply));
  if (is_refused) return standard_form(reply);
  return acknowledgement && acknowledgement->size() != reply.size() ? std::move(*acknowledgement) : copy_of(reply);
}

}  // namespace modmux
