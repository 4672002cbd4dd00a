#include "gateway/commissioning/census.hpp"

#include <fmt/format.h>

#include <utility>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::commissioning {

void Census::take(const TrafficRecord& record) {
  Bytes storage;
  const auto frame = framing_.whole_frame(record.bytes, storage);
  if (!frame) {
    garbage_ += record.bytes.size();
  } else if (record.is_request() && !validate_request(frame->pdu)) {
    PolledSlave& polled = slaves_[frame->unit];
    ++polled.requests;
    polled.writes += is_write(frame->pdu) ? 1U : 0U;
    last_read_ = read_range(frame->pdu);
    if (last_read_ && polled.reads.size() == max_ranges && !polled.reads.contains(*last_read_)) last_read_.reset();
    if (!last_read_) return;
    RangeStats& asked = polled.reads.try_emplace(*last_read_, RangeStats{0, record.at, record.at}).first->second;
    ++asked.times;
    asked.longest_pause = std::max(asked.longest_pause, record.at - std::exchange(asked.last, record.at));
  } else if (!record.is_request() && slaves_.contains(frame->unit)) {
    PolledSlave& polled = slaves_[frame->unit];
    ++polled.replies;
    if (record.is_reply() && last_read_ && !exception_in(frame->pdu) &&
        reply_fits(read_request(*last_read_), frame->pdu))
      polled.reads[*last_read_].reading =
          std::make_shared<const Reading>(reading_from(*last_read_, frame->pdu, record.at));
  }
}

DirectReadResult Census::read(const DirectRead& question) {
  for (const auto& [range, asked] : slaves_[question.slave].reads) {
    if (asked.reading && range.contains(question.range)) return {DirectReadResult::data, asked.reading};
  }
  return {};
}

std::vector<std::string> describe(const Census& census, Duration listened) {
  std::vector<std::string> lines;
  for (const auto& [slave, polled] : census.slaves()) {
    lines.push_back(fmt::format("Slave {}: {:.1f} requests a second; {} requests, {} of them writes, and {} replies",
                                slave, polled.requests / to_seconds(listened), polled.requests, polled.writes,
                                polled.replies));
    for (const auto& [range, asked] : polled.reads) {
      const std::string rate =
          asked.times == 1 ? "once"
                           : fmt::format("every {:.2f} s", to_seconds(asked.last - asked.first) / (asked.times - 1));
      lines.push_back(fmt::format("  {}, {}{}", to_string(range), rate, asked.reading ? "" : ", never served"));
    }
  }
  return lines;
}

std::vector<CacheBlock> blocks_of(const Census::PolledSlave& polled, Duration listened) {
  std::vector<CacheBlock> blocks;
  for (const auto& [range, asked] : polled.reads) {
    // One lost reply is not to cost a client its answer.
    const Duration age = (asked.times == 1 ? listened : asked.longest_pause) * 5 / 2;
    if (asked.reading) blocks.push_back({range, std::max(std::chrono::ceil<std::chrono::seconds>(age), 1s)});
  }
  return blocks;
}

}  // namespace modmux::commissioning
