#pragma once

#include <deque>

#include "protocol/base/time.hpp"
#include "protocol/modbus/reply.hpp"

namespace modmux {

// The requests that one device may still answer. RTU has no transaction id, but a device answers in order, so a
// reply settles the oldest request that it could belong to and everything before that.
class Ledger {
 public:
  static constexpr std::size_t max_entries = 1024;

  struct Match {
    enum Kind {
      none,      // no request could have this reply
      earlier,   // it is not the latest request's
      unproven,  // it fits the latest request, but also one that would not do
      answer,    // every request that it fits is a sending of the latest
    };
    Kind kind = none;
    Time oldest = never;  // when the requests that it fits went out
    Time newest = long_ago;
  };

  // A reply that is hoped for. Sendings of the same request from `asked` on would serve as well as a new one.
  struct Expected {
    ByteView request;
    bool is_exception = false;
    Time asked = never;
  };

  // They say which replies fit a request, and which look alike.
  void set_quirks(Quirks quirks);
  Quirks quirks() const { return quirks_; }
  Bytes shape_of(ByteView request) const { return reply_shape(request, quirks_); }

  void add(ByteView request, Time sent);
  void add_foreign(ByteView request, Time sent);
  // Either may be the device's own, so it may owe what both hold.
  void merge(const Ledger& other);
  // `asked` is as in Expected, for the latest request.
  Match settle(ByteView reply, Time asked);
  // Gives up on the requests that went out up to then.
  void forget_until(Time sent);

  bool empty() const { return entries_.empty(); }
  std::size_t size() const { return entries_.size(); }
  // When the oldest owed request with this function went out, or never.
  Time first_sent_with(std::uint8_t function_code) const;
  // When the newest request went out that `reply` fits.
  std::optional<Time> last_fitting(ByteView reply) const;
  // The length of an owed reply that begins with `start`.
  Length reply_length(ByteView start) const;
  // Whether `frame` differs from an owed acknowledgement only in the value written.
  bool resembles_acknowledgement(ByteView frame) const;

  // Positions count entries from the oldest, which is 1.
  struct Doubt {
    std::size_t position;
    Time sent;
  };
  // The newest owed request whose reply could be taken for the expected one.
  std::optional<Doubt> doubt_about(const Expected& reply) const;
  // The position up to which the expected reply would settle everything.
  std::size_t settled_by(const Expected& reply) const;

 private:
  // One request, or a run of requests whose replies look alike.
  struct Entry {
    Bytes request;
    Bytes shape;
    Time first_sent;
    Time last_sent;
    unsigned count = 1;
    bool is_uniform = true;  // all are the gateway's own sendings of `request`

    bool could_give(const Expected& reply, const Bytes& reply_shape) const;
    bool would_serve(ByteView wanted, Time asked) const;
  };

  std::deque<Entry> entries_;
  Quirks quirks_;
};

}  // namespace modmux
