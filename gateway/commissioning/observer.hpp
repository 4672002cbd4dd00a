#pragma once

#include "gateway/bus/bus.hpp"
#include "gateway/commissioning/reader.hpp"

namespace modmux::commissioning {

// Made before a read is submitted. Afterwards it tells from the outcome, and all that the bus heard meanwhile, what
// the answer was.
class Observer {
 public:
  explicit Observer(const Bus& bus);
  DirectReadResult answer(const JobOutcome& outcome) const;

 private:
  const Bus& bus_;
  std::uint64_t garbage_before_;
  std::uint64_t last_record_;
};

}  // namespace modmux::commissioning
