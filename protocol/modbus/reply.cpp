#include "protocol/modbus/reply.hpp"

#include <algorithm>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// GoodWe's `10 02`: exception 02 without the exception bit.
constexpr auto unflagged_exception = static_cast<std::uint8_t>(Exception::illegal_address);
constexpr unsigned max_fifo_count = 31;  // 6.18

Length known(std::size_t size) { return size <= max_pdu_size ? Length{Length::known, size} : Length{}; }

// A reply of `size` bytes whose first bytes repeat `head`.
Length headed_by(ByteView head, ByteView start, std::size_t size) {
  const std::size_t seen = std::min(head.size(), start.size());
  if (!std::ranges::equal(head.first(seen), start.first(seen))) return {};
  return seen < head.size() ? Length{Length::need_more} : known(size);
}

Length with_byte_count(ByteView start, std::size_t bytes) {
  const std::array head{start[0], low_byte(bytes)};
  return headed_by(head, start, 2 + bytes);
}

Length with_any_byte_count(ByteView start) {
  return start.size() < 2 ? Length{Length::need_more} : known(std::size_t{2} + start[1]);
}

// The first bytes of an acknowledgement can look like the bare refusal, so that is only what remains.
Length write_registers_reply(ByteView request, ByteView start) {
  const Length acknowledgement = headed_by(request.first(5), start, 5);
  return acknowledgement.kind == Length::invalid && start[1] == unflagged_exception ? known(2) : acknowledgement;
}

Length diagnostics_reply(ByteView request, ByteView start) {
  const unsigned sub_function = word_at(request, 1);
  if (sub_function == 0) return headed_by(request, start, request.size());
  const Length fixed = headed_by(request.first(3), start, 5);
  const bool is_public = sub_function <= 0x04 || (sub_function >= 0x0A && sub_function <= 0x14);
  return fixed.kind == Length::known && !is_public ? Length{Length::unknowable} : fixed;
}

std::size_t file_data_size(ByteView request) {
  std::size_t size = 0;
  for (std::size_t at = 2; at < request.size(); at += 7) size += 2 + std::size_t{2} * word_at(request, at + 5);
  return size;
}

Length fifo_reply(ByteView start) {
  if (start.size() < 5) return {Length::need_more};
  const unsigned count = word_at(start, 3);
  return count <= max_fifo_count && word_at(start, 1) == 2 + 2 * count ? known(5 + 2 * count) : Length{};
}

// 6.21: a header, then objects that each carry an id and their own length.
Length identification_reply(ByteView request, ByteView start) {
  constexpr std::size_t header = 7;
  if (headed_by(request.first(3), start, header).kind == Length::invalid) return {};
  if (start.size() < header) return {Length::need_more};
  std::size_t size = header;
  for (unsigned object = 0; object < start[header - 1] && size <= max_pdu_size; ++object) {
    if (start.size() < size + 2) return {Length::need_more};
    size += std::size_t{2} + start[size + 1];
  }
  return known(size);
}

bool takes_any_reply(ByteView request, Quirks quirks) {
  return !quirks.empty() && quirks.has(quirk_for_any_reply_to(request));
}

}  // namespace

Quirk quirk_for_any_reply_to(ByteView request) {
  return acknowledgement_of(request) && written_range(request) ? Quirk::loose_write_ack : Quirk::any_reply_size;
}

Length reply_length(ByteView request, ByteView start, Quirks quirks) {
  if (start.empty()) return {Length::need_more};
  if (start[0] == (request[0] | exception_bit)) return known(2);
  if (start[0] != request[0]) return {};
  if (takes_any_reply(request, quirks)) return {Length::unknowable};
  if (const auto range = read_range(request)) return with_byte_count(start, range->data_bytes());
  switch (request[0]) {
    case function::write_coil:
    case function::write_register:
    case function::write_coils: return headed_by(request.first(5), start, 5);
    case function::write_registers: return write_registers_reply(request, start);
    case function::write_file:
    case function::mask_write: return headed_by(request, start, request.size());
    case function::read_exception_status: return known(2);
    case function::diagnostics: return diagnostics_reply(request, start);
    case function::event_counter: return known(5);
    case function::event_log:
    case function::report_server_id: return with_any_byte_count(start);
    case function::read_file: return with_byte_count(start, file_data_size(request));
    case function::read_write: return with_byte_count(start, std::size_t{2} * word_at(request, 3));
    case function::read_fifo: return fifo_reply(start);
    case function::encapsulated:
      return request[1] == device_identification ? identification_reply(request, start) : Length{Length::unknowable};
    default: return {Length::unknowable};
  }
}

Length any_reply_length(ByteView start) {
  if (start.empty()) return {Length::need_more};
  switch (start[0]) {
    case function::read_coils:
    case function::read_discrete: return with_any_byte_count(start);
    case function::read_holding:
    case function::read_input:
    case function::read_write: return start.size() > 1 && start[1] % 2 != 0 ? Length{} : with_any_byte_count(start);
    case function::write_coil:
    case function::write_register:
    case function::write_coils:
    case function::write_registers: return known(5);
    default: return start[0] > exception_bit ? known(2) : Length{};
  }
}

bool reply_fits(ByteView request, ByteView reply, Quirks quirks) {
  if (request[0] == function::write_registers &&
      std::ranges::equal(reply, std::array{request[0], unflagged_exception})) {
    return true;
  }
  // An adapter's echo must not pass for a reply because of a quirk.
  const bool is_copy = !quirks.empty() && std::ranges::equal(request, reply);
  const Length length = reply_length(request, reply, is_copy ? Quirks{} : quirks);
  return length.kind == Length::unknowable || (length.kind == Length::known && length.size == reply.size());
}

Bytes reply_shape(ByteView request, Quirks quirks) {
  if (takes_any_reply(request, quirks)) return {request[0]};
  if (const auto range = read_range(request)) return {request[0], low_byte(range->data_bytes())};
  if (auto acknowledgement = acknowledgement_of(request)) return std::move(*acknowledgement);
  switch (request[0]) {
    case function::diagnostics: return copy_of(word_at(request, 1) == 0 ? request : request.first(3));
    case function::read_file: return {request[0], low_byte(file_data_size(request))};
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
  if (reply.size() == 2 && reply[0] == function::write_registers) {
    return exception_reply(reply[0], static_cast<Exception>(reply[1]));
  }
  return copy_of(reply);
}

Bytes standard_form(ByteView request, ByteView reply) {
  auto acknowledgement = acknowledgement_of(request);
  const bool is_refused = reply[0] != request[0] || (reply.size() == 2 && reply_fits(request, reply));
  if (is_refused) return standard_form(reply);
  return acknowledgement && acknowledgement->size() != reply.size() ? std::move(*acknowledgement) : copy_of(reply);
}

}  // namespace modmux
