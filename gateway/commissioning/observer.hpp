#pragma once

#include "gateway/bus/bus.hpp"
#include "gateway/commissioning/reader.hpp"

namespace modmux::commissioning {

// Watches the traffic of a bus during one read, to tell silence from garbage and to notice stray frames. Construct it
// just before the read is submitted, and call answer() when the read has ended. The bus must outlive it.
class Observer {
 public:
  explicit Observer(const Bus& bus);
  // Combines the outcome, which must be that of a read, with all that the bus has heard since construction.
  DirectReadResult answer(const JobOutcome& outcome) const;

 private:
  const Bus& bus_;
  // The bus's count of garbage bytes, and the number of its latest traffic record, at construction.
  std::uint64_t garbage_before_;
  std::uint64_t last_record_;
};

}  // namespace modmux::commissioning
