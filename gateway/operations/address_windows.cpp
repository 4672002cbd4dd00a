#include "gateway/operations/address_windows.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {

std::vector<Range> translate_range(const std::vector<Window>& windows, Range range) {
  std::vector<Range> parts;
  // Adds a part, and joins it to the one before if they are adjacent.
  const auto add = [&](Range part) {
    if (part.count == 0) return;
    if (!parts.empty() && parts.back().table == part.table && parts.back().end() == part.start) {
      parts.back().count += part.count;
    } else {
      parts.push_back(part);
    }
  };
  // `at` is the first of the client's addresses that is not translated yet.
  unsigned at = range.start;
  for (const Window& window : windows) {
    if (!window.range.overlaps(range)) continue;
    const Range inside = intersection(window.range, range);
    add(range_between(range.table, at, inside.start));
    add({window.target.table, window.target.start + (inside.start - window.range.start), inside.count});
    at = inside.end();
  }
  add(range_between(range.table, at, range.end()));
  return parts;
}

std::optional<Bytes> translate_request(const std::vector<Window>& windows, ByteView request) {
  Bytes translated = copy_of(request);
  // Rewrites the address at byte `offset` of the request. Returns false if `range` cannot be translated as a whole.
  const auto translate_address = [&](std::size_t offset, Range range) {
    const auto splits = [&](const Window& window) {
      return window.range.overlaps(range) && !window.range.contains(range);
    };
    const Range target = translate_range(windows, range).front();
    put_word(translated, offset, target.start);
    return std::ranges::none_of(windows, splits) && target.table == range.table;
  };
  bool fits = true;
  if (request[0] == function::read_write) {
    // Function 23 has a range to read at byte 1, and a range to write at byte 5.
    fits = translate_address(1, {Table::holding, word_at(request, 1), word_at(request, 3)}) &&
           translate_address(5, *written_range(request));
  } else if (request[0] == function::read_fifo) {
    // Function 24 names only the one register that points to the queue.
    fits = translate_address(1, {Table::holding, word_at(request, 1), 1});
  } else if (const auto written = written_range(request)) {
    fits = translate_address(1, *written);
  }
  return fits ? std::optional(std::move(translated)) : std::nullopt;
}

Bytes translate_reply(ByteView client_request, ByteView request, Bytes reply) {
  // A write's acknowledgement repeats its address at byte 1. If the device put another there, that is passed on.
  const bool echoes_address = !exception_in(reply) && acknowledgement_of(request) && written_range(request) &&
                              word_at(reply, 1) == word_at(request, 1);
  if (echoes_address) put_word(reply, 1, word_at(client_request, 1));
  return reply;
}

}  // namespace modmux
