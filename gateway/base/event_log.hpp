#pragma once

#include <deque>

#include "gateway/base/site_problem.hpp"
#include "protocol/base/time.hpp"

namespace modmux {

// Something that happened, and that a user may want to look back at.
struct SiteEvent {
  Time at;
  std::string_view kind;  // One of "port", "device", "alarm", "reload", "write", "fallback" and "problem".
  Severity severity = Severity::info;
  std::string subject;  // What it is about, such as "bus roof".
  std::string message;
};

// The latest events of some kinds. Writes have a log of their own, so that a busy controller pushes out nothing else.
class EventLog {
 public:
  static constexpr std::size_t capacity = 250;

  void add(SiteEvent event) {
    if (events_.size() == capacity) events_.pop_back();
    events_.push_front(std::move(event));
  }
  // The newest comes first.
  const std::deque<SiteEvent>& events() const { return events_; }

 private:
  std::deque<SiteEvent> events_;
};

}  // namespace modmux
