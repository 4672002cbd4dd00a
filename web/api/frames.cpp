#include "web/api/frames.hpp"

#include <fmt/core.h>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::web {
namespace {

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

// validate_request() returns the exception to answer with, so nothing means valid.
bool is_valid_request(ByteView pdu) { return (pdu[0] & exception_bit) == 0 && !validate_request(pdu); }

std::string describe_reply(ByteView pdu) {
  // Some devices leave out the exception bit, which standard_form() restores.
  if (const auto code = exception_in(standard_form(pdu))) return to_string(*code);
  // In a read's reply, the second byte counts the bytes that follow it.
  const bool has_data = pdu.size() > 2 && pdu[1] == pdu.size() - 2;
  switch (pdu[0]) {
    case function::read_coils:
    case function::read_discrete:
      if (has_data) return counted(pdu[1], "byte") + " of bits";
      break;
    case function::read_holding:
    case function::read_input:
    case function::read_write:
      if (has_data) return counted(pdu[1] / 2U, "register");
      break;
    case function::write_coil:
    case function::write_register:
    case function::write_coils:
    case function::write_registers:
    case function::mask_write: return "write acknowledged";
    default: break;
  }
  return fmt::format("function 0x{:02X}, {}", pdu[0], counted(pdu.size() - 1, "byte"));
}

}  // namespace

std::string describe(const Framing& framing, const TrafficRecord& record) {
  Bytes storage;  // A framing that must decode the PDU, as ASCII does, puts it here.
  const auto frame = framing.whole_frame(record.bytes, storage);
  if (!frame) return counted(record.bytes.size(), "byte");
  // A discarded frame that reads as a request is an echo, or comes from a second master.
  const bool is_request = (record.is_request() || record.is_discard()) && is_valid_request(frame->pdu);
  return is_request ? describe_request(frame->pdu) : describe_reply(frame->pdu);
}

}  // namespace modmux::web
