#pragma once

#include <optional>
#include <string_view>

#include "protocol/base/bytes.hpp"
#include "protocol/modbus/quirks.hpp"

namespace modmux {

// A PDU with its unit id or slave address, in any framing. It does not own the PDU's bytes.
struct Frame {
  std::uint16_t transaction = 0;  // It is 0 in a framing without transaction ids.
  std::uint8_t unit = 0;
  ByteView pdu;
  Quirks quirks;  // The quirks of the device that the frame is sent to, which decide the CRC's byte order.
};

// The result of parsing the front of a stream. `frame` is set only if `kind` is `complete`, and its PDU points into the
// stream or into the parser's storage.
struct Parsed {
  enum Kind { complete, need_more, invalid };
  Kind kind = invalid;
  Frame frame;
  // The length of a complete frame. For invalid input it is the number of bytes to skip, or 0 if there is no telling
  // where the next frame begins.
  std::size_t size = 0;
};

// How bytes are cut into frames, whatever link carries them. Each framing is one constant of this type.
struct Framing {
  std::string_view name;  // The name that the HTTP API shows.
  // Without transaction ids, only the order of replies says which request each is for, and a bad frame from a client is
  // ignored, as a slave would ignore it.
  bool has_transaction_id;
  // Parses the request at the front of `stream`. A framing that must decode the PDU puts it in `storage`.
  Parsed (*parse_request)(ByteView stream, Bytes& storage);
  // Returns the frame if `bytes` hold exactly one and it is undamaged. Its PDU points into `bytes` or `storage`.
  std::optional<Frame> (*whole_frame)(ByteView bytes, Bytes& storage);
  // Encodes `frame` at the end of `stream`.
  void (*append)(Bytes& stream, const Frame& frame);
  // Returns how many characters the frame of a PDU takes on the serial line. The line behind a Modbus TCP server is
  // assumed to be RTU.
  std::size_t (*line_size)(std::size_t pdu_size);
};

}  // namespace modmux
