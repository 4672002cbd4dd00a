// Fuzzes a session with a client's byte stream. The first byte chooses Modbus TCP or RTU framing, and the size of the
// pieces in which the rest arrives.
#include "gateway/clients/session.hpp"
#include "gateway/operations/address_windows.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/fuzz/check.hpp"

namespace modmux {
namespace {

// Checks how the request is classified and translated through address windows. Returns the exception for an invalid
// request, and a copy of a valid one as a stand-in for its answer.
Bytes answer_to(ByteView request) {
  static const std::vector<Window> windows{{{Table::holding, 0, 10}, {Table::holding, 65526, 10}},
                                           {{Table::holding, 10, 100}, {Table::input, 0, 100}}};
  if (const auto exception = validate_request(request)) return exception_reply(request[0], *exception);
  check(!describe_request(request).empty() && expected_reply_size(request) <= max_pdu_size,
        "a valid request is understood");
  check(!(is_write(request) && is_pure_read(request)), "no write is a pure read");
  if (const auto range = read_range(request)) {
    unsigned total = 0;
    for (const Range part : translate_range(windows, *range)) {
      check(!validate_request(read_request(part)), "each part of a read is valid");
      total += part.count;
    }
    check(total == range->count, "the parts make up the read");
  } else if (const auto translated = translate_request(windows, request)) {
    check(!validate_request(*translated), "translation keeps a request valid");
    const auto acknowledgement = acknowledgement_of(*translated);
    check(!acknowledgement || reply_fits(request, translate_reply(request, *translated, *acknowledgement)),
          "replies translate back");
  }
  return copy_of(request);
}

// Feeds `stream` to a session in pieces, answers each request, and returns all that the session sends back.
Bytes output_for(const Framing& framing, ByteView stream, std::size_t piece_size) {
  Session session(framing);
  Bytes output;
  for (; !stream.empty() && session.wants_input(); stream = stream.subspan(std::min(piece_size, stream.size()))) {
    session.receive(stream.first(std::min(piece_size, stream.size())), {});
    while (const Session::Request* request = session.begin_request()) {
      session.answer(request->id, {answer_to(request->pdu)}, {});
      append(output, session.output());
      session.sent(session.output().size());
    }
  }
  return output;
}

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  if (size == 0) return 0;
  const ByteView stream(data + 1, size - 1);
  const Framing& framing = data[0] < 0xC0 ? mbap_framing : rtu_framing;
  const Bytes output = output_for(framing, stream, 1U + data[0] % 64U);
  check(!framing.has_transaction_id || output == output_for(framing, stream, Session::read_size),
        "the result does not depend on how the stream is split");
  return 0;
}
