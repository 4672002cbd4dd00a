// Small helpers for tests that run on a FakeSite.
#pragma once

#include "tests/simulation/fake_site.hpp"

namespace modmux {

// The TOML for one device at each slave address from `first` to `last`, named "d1", "d2" and so on.
inline std::string slaves(unsigned first, unsigned last) {
  std::string text;
  for (unsigned n = first; n <= last; ++n) text += fmt::format("[[device]]\nname = 'd{0}'\nslave = {0}\n", n);
  return text;
}

// How many of the answers are not exceptions.
inline std::size_t served(const std::vector<Received>& answers) {
  return static_cast<std::size_t>(
      std::ranges::count_if(answers, [](const Received& answer) { return !exception_in(answer.reply); }));
}

// Makes the slave ignore every request for an address of `start` or above.
inline void ignore_from(FakeDevice& slave, unsigned start) {
  slave.ignores = [start](ByteView request) { return word_at(request, 1) >= start; };
}

// Makes the slave ignore every request but these.
inline void answer_only(FakeDevice& slave, const std::vector<Bytes>& requests) {
  slave.ignores = [requests](ByteView request) { return std::ranges::count(requests, copy_of(request)) == 0; };
}

// The PDU of each request sent on the first bus, in order.
inline std::vector<Bytes> requests_on_line(FakeSite& site) {
  std::vector<Bytes> sent;
  std::ranges::transform(site.line().requests, std::back_inserter(sent), &FakeLine::Request::pdu);
  return sent;
}

// The last byte of each write sent on the first bus, which for a register write is the low byte of its last value.
inline std::vector<unsigned> values_written(FakeSite& site) {
  std::vector<unsigned> values;
  for (const FakeLine::Request& request : site.line().requests) {
    if (is_write(request.pdu)) values.push_back(request.pdu.back());
  }
  return values;
}

// How many requests have failed on the first bus for this cause.
inline std::uint64_t failures(FakeSite& site, Failure cause) { return site.line().bus().counters.failures[cause]; }

}  // namespace modmux
