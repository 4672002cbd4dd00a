#include "gateway/commissioning/census.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <utility>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::commissioning {

void Census::take(const TrafficRecord& record) {
  // The frame may point into this, for a framing such as ASCII whose bytes must be decoded.
  Bytes storage;
  const auto frame = framing_.whole_frame(record.bytes, storage);
  if (!frame) {
    garbage_bytes_ += record.bytes.size();
  } else if (record.is_request() && !validate_request(frame->pdu)) {
    // The request is valid, since validation found no exception for it.
    PolledSlave& polled = slaves_[frame->unit];
    ++polled.requests;
    polled.writes += is_write(frame->pdu) ? 1U : 0U;
    pending_read_ = read_range(frame->pdu);
    // Once the table is full, a range that is not in it yet is not tallied.
    if (pending_read_ && polled.reads.size() == max_ranges && !polled.reads.contains(*pending_read_))
      pending_read_.reset();
    if (!pending_read_) return;
    RangeStats& stats =
        polled.reads.try_emplace(*pending_read_, RangeStats{.first = record.at, .last = record.at}).first->second;
    ++stats.count;
    stats.longest_pause = std::max(stats.longest_pause, record.at - std::exchange(stats.last, record.at));
  } else if (!record.is_request() && slaves_.contains(frame->unit)) {
    PolledSlave& polled = slaves_[frame->unit];
    ++polled.replies;
    // A frame that could not be paired with the latest request counts as a reply, but its data is not kept.
    if (record.is_reply() && pending_read_ && !exception_in(frame->pdu) &&
        reply_fits(read_request(*pending_read_), frame->pdu))
      polled.reads[*pending_read_].reading =
          std::make_shared<const Reading>(reading_from(*pending_read_, frame->pdu, record.at));
  }
}

DirectReadResult Census::read(const DirectRead& request) {
  for (const auto& [range, stats] : slaves_[request.slave].reads) {
    if (stats.reading && range.contains(request.range)) return {DirectReadResult::data, stats.reading};
  }
  return {};
}

std::vector<std::string> describe(const Census& census, Duration listened) {
  assert(listened > 0s);
  std::vector<std::string> lines;
  for (const auto& [slave, polled] : census.slaves()) {
    lines.push_back(fmt::format("Slave {}: {:.1f} requests a second; {} requests, {} of them writes, and {} replies",
                                slave, polled.requests / to_seconds(listened), polled.requests, polled.writes,
                                polled.replies));
    for (const auto& [range, stats] : polled.reads) {
      const std::string rate =
          stats.count == 1 ? "once"
                           : fmt::format("every {:.2f} s", to_seconds(stats.last - stats.first) / (stats.count - 1));
      lines.push_back(fmt::format("  {}, {}{}", to_string(range), rate, stats.reading ? "" : ", never served"));
    }
  }
  return lines;
}

std::vector<CacheBlock> blocks_of(const Census::PolledSlave& polled, Duration listened) {
  std::vector<CacheBlock> blocks;
  for (const auto& [range, stats] : polled.reads) {
    // Data stays valid for two and a half poll intervals, so that one lost reply does not make it expire.
    // For a range that was read only once, the whole time of listening stands in for the interval.
    const Duration age = (stats.count == 1 ? listened : stats.longest_pause) * 5 / 2;
    if (stats.reading) blocks.push_back({range, std::max(std::chrono::ceil<std::chrono::seconds>(age), 1s)});
  }
  return blocks;
}

}  // namespace modmux::commissioning
