#pragma once

#include <array>

#include "gateway/base/failure.hpp"
#include "gateway/base/status.hpp"

// The kinds of event that the gateway counts, and a table to count them in. Each names_of() lists the names in the
// order of its enumeration. The names are public: they label the metrics.
namespace modmux {

// Why bytes that were received on a bus were thrown away.
enum class Discard {
  noise,          // They are not part of any frame.
  echo,           // They are the gateway's own request, heard back.
  damaged,        // The frame's checksum or header is wrong.
  cut_short,      // The frame ended before it was complete.
  late,           // The reply came after its request had timed out.
  unproven,       // The reply could be a late one to an earlier request.
  mismatch,       // The reply does not fit the request.
  other_slave,    // The reply is from a slave that was not asked.
  second_master,  // The frame belongs to another master's exchange.
};
constexpr auto names_of(Discard /*kind*/) {
  return std::to_array<std::string_view>(
      {"noise", "echo", "damaged", "cut_short", "late", "unproven", "mismatch", "other_slave", "second_master"});
}

// How a client's read was served.
enum class CacheResult {
  hit,       // The cache had the data.
  shared,    // A read that was made for someone else brought the data.
  miss,      // The range may be cached, but had to be read from the device.
  uncached,  // The range may not be cached.
};
constexpr auto names_of(CacheResult /*kind*/) {
  return std::to_array<std::string_view>({"hit", "shared", "miss", "uncached"});
}

// Why the gateway closed or turned away a connection, or ignored a datagram.
enum class Drop {
  not_allowed,       // The peer's address is not in `allow`.
  garbage,           // The peer does not speak the listener's protocol.
  evicted,           // The limit on clients was reached.
  reconfigured,      // A reloaded configuration does not admit the client.
  accept_failed,     // The system could not accept the connection.
  handshake_failed,  // The TLS handshake failed.
  not_registered,    // A serial device server or modem that connects to the gateway sent no valid identification.
};
constexpr auto names_of(Drop /*kind*/) {
  return std::to_array<std::string_view>(
      {"not_allowed", "garbage", "evicted", "reconfigured", "accept_failed", "handshake_failed", "not_registered"});
}

// The times that the peers at one host were dropped for one cause.
struct DroppedPeer {
  std::string host;  // Empty if the cause lies with no single host.
  Drop cause = Drop::not_allowed;
  std::string why;  // The latest reason in words, such as "it does not speak Modbus TCP".
  Recurrence times;
};

// How a reload of the configuration ended.
enum class Reload { applied, rejected };
constexpr auto names_of(Reload /*kind*/) { return std::to_array<std::string_view>({"applied", "rejected"}); }

template <class Kind>
constexpr std::string_view name_of(Kind kind) {
  return names_of(kind)[static_cast<std::size_t>(kind)];
}

// One counter for each value of an enumeration that has a names_of(). counts() copies them out with their names.
template <class Kind>
class Tally {
 public:
  void add(Kind kind, std::uint64_t amount = 1) { values_[static_cast<std::size_t>(kind)] += amount; }
  std::uint64_t operator[](Kind kind) const { return values_[static_cast<std::size_t>(kind)]; }

  std::vector<Count> counts() const {
    return counts_if([](Kind /*kind*/) { return true; });
  }
  template <class Predicate>
  std::vector<Count> counts_if(Predicate is_wanted) const {
    std::vector<Count> all;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      if (is_wanted(static_cast<Kind>(i))) all.push_back({names_of(Kind{})[i], values_[i]});
    }
    return all;
  }

 private:
  std::array<std::uint64_t, names_of(Kind{}).size()> values_{};
};

}  // namespace modmux
