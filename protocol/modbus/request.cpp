#include "protocol/modbus/request.hpp"

#include <fmt/core.h>

namespace modmux {
namespace {

// Each check returns the exception to answer with, or nothing if the request passes.
using ExceptionIfInvalid = std::optional<Exception>;

// Section numbers refer to the Modbus Application Protocol Specification V1.1b3.
constexpr unsigned max_written_coils = 1968;        // Section 6.11.
constexpr unsigned max_read_write_registers = 121;  // Section 6.17.
constexpr std::size_t file_record_header = 7;       // Sections 6.14 and 6.15.
constexpr unsigned last_file_record = 9999;         // Section 6.14.
constexpr std::uint8_t file_reference_type = 6;     // Section 6.14 allows no other.
constexpr unsigned return_query_data = 0;           // Section 6.8.1.
// Only a diagnostics request with the standard two bytes of data counts as a pure read. A longer one has room to embed
// a write frame, which a device that scans its input for a valid CRC could carry out.
constexpr std::size_t diagnostics_size = 5;
// These are the offsets of the byte count: in functions 0F and 10, in the two file functions, and in function 17.
constexpr std::size_t write_byte_count_at = 5;
constexpr std::size_t file_byte_count_at = 1;
constexpr std::size_t read_write_byte_count_at = 9;

// The byte at offset `count_at` says how many bytes follow it.
Length length_from_count_at(ByteView start, std::size_t count_at) {
  if (start.size() <= count_at) return {Length::need_more};
  return {Length::known, count_at + 1 + start[count_at]};
}

// The start address is at byte `at`, and the count follows it.
Range range_at(ByteView request, Table table, std::size_t at) {
  return {table, word_at(request, at), word_at(request, at + 2)};
}

ExceptionIfInvalid check_count(Range range, unsigned limit) {
  if (range.count < 1 || range.count > limit) return Exception::illegal_value;
  return std::nullopt;
}

ExceptionIfInvalid check_range(Range range, unsigned limit) {
  if (const auto exception = check_count(range, limit)) return exception;
  if (range.end() > address_space) return Exception::illegal_address;
  return std::nullopt;
}

ExceptionIfInvalid check_written(Range range, unsigned limit, unsigned byte_count) {
  if (byte_count != range.data_bytes()) return Exception::illegal_value;
  return check_range(range, limit);
}

// The specification checks both counts (exception 03) before either address (exception 02).
ExceptionIfInvalid check_read_write(ByteView request) {
  const Range read = range_at(request, Table::holding, /*at=*/1);
  if (const auto exception = check_count(read, max_read_count(read.table))) return exception;
  if (const auto exception =
          check_written(*written_range(request), max_read_write_registers, request[read_write_byte_count_at]))
    return exception;
  return check_range(read, max_read_count(read.table));
}

// Each sub-request has a reference type at byte 0, a file number at 1, a record number at 3 and a register count at 5.
// In a write, the registers follow.
ExceptionIfInvalid check_file_records(ByteView request) {
  const bool is_writing = request[0] == function::write_file;
  // The request and its reply both begin with a function code and a byte count.
  ByteView rest = request.subspan(2);
  std::size_t reply_size = 2;
  if (rest.empty()) return Exception::illegal_value;
  while (!rest.empty()) {
    if (rest.size() < file_record_header) return Exception::illegal_value;
    const std::size_t data_size = std::size_t{2} * word_at(rest, 5);
    const std::size_t size = file_record_header + (is_writing ? data_size : 0);
    // In the reply to a read, each record has a length and a reference type before its registers.
    reply_size += 2 + data_size;
    if (rest.size() < size || reply_size > max_pdu_size) return Exception::illegal_value;
    if (rest[0] != file_reference_type || word_at(rest, 3) > last_file_record) return Exception::illegal_address;
    rest = rest.subspan(size);
  }
  return std::nullopt;
}

ExceptionIfInvalid illegal_value_unless(bool is_valid) {
  return is_valid ? ExceptionIfInvalid{} : Exception::illegal_value;
}

// Whether this is the loopback test, or a sub-function that only returns a register or a counter (section 6.8.1).
bool is_read_only_diagnostic(unsigned sub_function) {
  return sub_function == return_query_data || sub_function == 0x02 || (sub_function >= 0x0B && sub_function <= 0x12);
}

}  // namespace

Length request_length(ByteView start) {
  if (start.empty()) return {Length::need_more};
  switch (start[0]) {
    case function::read_coils:
    case function::read_discrete:
    case function::read_holding:
    case function::read_input:
    case function::write_coil:
    case function::write_register: return {Length::known, 5};
    case function::read_exception_status:
    case function::event_counter:
    case function::event_log:
    case function::report_server_id: return {Length::known, 1};
    case function::write_coils:
    case function::write_registers: return length_from_count_at(start, write_byte_count_at);
    case function::read_file:
    case function::write_file: return length_from_count_at(start, file_byte_count_at);
    case function::mask_write: return {Length::known, 7};
    case function::read_write: return length_from_count_at(start, read_write_byte_count_at);
    case function::read_fifo: return {Length::known, 3};
    case function::encapsulated:
      if (start.size() < 2) return {Length::need_more};
      return start[1] == device_identification ? Length{Length::known, 4} : Length{Length::unknowable};
    default: return {start[0] == 0 || start[0] >= exception_bit ? Length::invalid : Length::unknowable};
  }
}

std::optional<Exception> validate_request(ByteView request) {
  const Length length = request_length(request);
  if (length.kind == Length::invalid) return Exception::illegal_function;
  if (length.kind == Length::need_more || request.size() > max_pdu_size) return Exception::illegal_value;
  if (length.kind == Length::known && length.size != request.size()) return Exception::illegal_value;
  if (const auto range = read_range(request)) return check_range(*range, max_read_count(range->table));
  switch (request[0]) {
    // The request must at least have its sub-function.
    case function::diagnostics: return illegal_value_unless(request.size() >= 3);
    case function::write_coils:
      return check_written(*written_range(request), max_written_coils, request[write_byte_count_at]);
    case function::write_registers:
      return check_written(*written_range(request), max_written_registers, request[write_byte_count_at]);
    case function::read_file:
    case function::write_file: return check_file_records(request);
    case function::read_write: return check_read_write(request);
    case function::encapsulated:
      // Read Device Identification has the access codes 1 to 4.
      return illegal_value_unless(request[1] != device_identification || (request[2] >= 1 && request[2] <= 4));
    default: return std::nullopt;
  }
}

Bytes read_request(Range range) {
  return {static_cast<std::uint8_t>(range.table), high_byte(range.start), low_byte(range.start), high_byte(range.count),
          low_byte(range.count)};
}

Bytes write_request(const Reading& data, bool uses_function_16) {
  const bool has_bits = holds_bits(data.range.table);
  if (data.range.count == 1 && (has_bits || !uses_function_16)) {
    Bytes request{has_bits ? function::write_coil : function::write_register};
    append_word(request, data.range.start);
    // Function 05 switches a coil on with 0xFF00.
    append_word(request, has_bits && data.values[0] != 0 ? 0xFF00 : data.values[0]);
    return request;
  }
  Bytes request = read_request(data.range);
  request[0] = has_bits ? function::write_coils : function::write_registers;
  // The byte count and the data are laid out as they are after the function code of a read's reply.
  const Bytes reply = read_reply(data.range.table, data.values);
  std::copy(reply.begin() + 1, reply.end(), std::back_inserter(request));
  return request;
}

std::optional<Range> written_range(ByteView request) {
  switch (request[0]) {
    case function::write_coil: return Range{Table::coil, word_at(request, 1), 1};
    case function::write_register:
    case function::mask_write: return Range{Table::holding, word_at(request, 1), 1};
    case function::write_coils: return range_at(request, Table::coil, /*at=*/1);
    case function::write_registers: return range_at(request, Table::holding, /*at=*/1);
    case function::read_write: return range_at(request, Table::holding, /*at=*/5);
    default: return std::nullopt;
  }
}

std::optional<Reading> written_data(ByteView request) {
  const auto range = written_range(request);
  if (!range || request[0] == function::mask_write) return std::nullopt;
  if (request[0] == function::write_coil) return Reading{*range, {word_at(request, 3) != 0}};
  // The data ends the request. reading_from() skips the two bytes before it.
  return reading_from(*range, request.last(2 + range->data_bytes()), /*asked=*/{});
}

bool is_write(ByteView request) { return written_range(request) || request[0] == function::write_file; }

bool is_pure_read(ByteView request) {
  switch (request[0]) {
    case function::read_exception_status:
    case function::event_counter:
    case function::event_log:
    case function::report_server_id:
    case function::read_file:
    case function::read_fifo: return true;
    case function::diagnostics:
      return request.size() == diagnostics_size && is_read_only_diagnostic(word_at(request, 1));
    case function::encapsulated: return request[1] == device_identification;
    default: return read_range(request).has_value();
  }
}

std::optional<Bytes> acknowledgement_of(ByteView request) {
  if (!is_only_acknowledged(request)) return std::nullopt;
  // Two functions echo the whole request. The others echo the function code, the address, and the value or count.
  return copy_of(request[0] == function::mask_write || request[0] == function::write_file ? request : request.first(5));
}

std::string describe_request(ByteView request) {
  if (const auto range = read_range(request)) return "read " + to_string(*range);
  if (const auto range = written_range(request)) return "write " + to_string(*range);
  return fmt::format("function 0x{:02X}", request[0]);
}

std::string describe_written_values(ByteView request) {
  const auto range = written_range(request);
  if (!range) return request.size() == 1 ? "no data" : "data " + to_hex(request.subspan(1));
  if (request[0] == function::mask_write)
    return fmt::format("and 0x{:04X}, or 0x{:04X}", word_at(request, 3), word_at(request, 5));
  const Reading data = *written_data(request);
  std::string text = range->count == 1 ? "value" : "values";
  for (std::size_t i = 0; i < std::min(range->count, max_written_registers); ++i)
    text += fmt::format("{} {}", i == 0 ? "" : ",", data.values[i]);
  return range->count > max_written_registers ? text + ", ..." : text;
}

}  // namespace modmux
