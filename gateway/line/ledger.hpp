#pragma once

#include <deque>

#include "protocol/base/time.hpp"
#include "protocol/modbus/reply.hpp"

namespace modmux {

// The requests that one device may still answer, oldest first. Their replies are said to be *owed*. RTU has no
// transaction id, but a device answers in order, so a reply *settles* (removes) the oldest request that it could belong
// to and everything before that.
//
// Whoever sends or overhears a request calls add(), and settle() for each reply. LateReplies decides when to give up on
// a request.
class Ledger {
 public:
  static constexpr std::size_t max_entries = 1024;

  // What settle() has found out about a reply.
  struct Match {
    enum Kind {
      none,      // It fits no owed request.
      earlier,   // It fits an earlier request, and not the latest.
      unproven,  // It fits the latest request, but also an earlier one whose reply would be wrong or too old.
      answer,    // Every request that it fits is a recent enough sending of the latest.
    };
    Kind kind = none;
    // When the first and the last of the requests that it fits went out.
    Time oldest = never;
    Time newest = long_ago;
  };

  // The reply that a new request would get.
  struct Expected {
    ByteView request;
    bool is_exception = false;  // Compare only the function codes, which is all that an exception tells.
    Time serves_from = never;   // A reply to the same request serves as well, if that was sent then or later.
  };

  // The device's quirks decide which replies fit a request, and which look alike.
  void set_quirks(Quirks quirks);
  Quirks quirks() const { return quirks_; }
  // Two requests have the same shape if the reply to one could be taken for the other's.
  Bytes shape_of(ByteView request) const { return reply_shape(request, quirks_); }

  void add(ByteView request, Time sent);
  // Adds a request whose reply must never be used, such as another master's.
  void add_foreign(ByteView request, Time sent);
  // Adds the requests of another ledger that may have been kept for the same device.
  void merge(const Ledger& other);
  // Removes the requests that `reply` settles. `serves_from` is as in Expected, for the latest request.
  Match settle(ByteView reply, Time serves_from);
  // Gives up on the requests that went out at or before `sent`.
  void forget_until(Time sent);

  bool empty() const { return entries_.empty(); }
  std::size_t size() const { return entries_.size(); }
  // When the oldest owed request with this function went out, or never.
  Time first_sent_with(std::uint8_t function_code) const;
  // When the newest request that `reply` fits went out, or nothing if it fits none.
  std::optional<Time> last_fitting(ByteView reply) const;
  // The length of an owed reply that begins with `start`. It is `invalid` if no owed reply does.
  Length reply_length(ByteView start) const;
  // Whether `frame` differs from an owed acknowledgement only in the value written.
  bool resembles_acknowledgement(ByteView frame) const;

  // An owed request whose reply could be taken for a new request's.
  struct Doubt {
    std::size_t position;  // Its place in the ledger, where the oldest entry is 1.
    Time sent;
  };
  // The newest owed request whose reply could be taken for the expected one.
  std::optional<Doubt> doubt_about(const Expected& reply) const;
  // The position of the last entry that the expected reply would settle in full, or 0.
  std::size_t settled_by(const Expected& reply) const;

 private:
  // One request, or a *run* of consecutive requests of the same shape, which is kept as one entry to save memory.
  struct Entry {
    Bytes request;
    Bytes shape;
    Time first_sent;
    Time last_sent;
    unsigned count = 1;
    bool is_uniform = true;  // All are the gateway's own sendings of `request`.

    // Whether the reply to this entry could look like the expected one.
    bool could_give(const Expected& reply, const Bytes& reply_shape) const;
    // Whether the reply to this entry would be a correct and recent enough answer to `wanted`.
    bool would_serve(ByteView wanted, Time serves_from) const;
  };

  std::deque<Entry> entries_;
  Quirks quirks_;
};

}  // namespace modmux
