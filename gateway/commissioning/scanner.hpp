#pragma once

#include <functional>
#include <map>

#include "config/site/settings.hpp"
#include "gateway/commissioning/identity.hpp"
#include "gateway/commissioning/scan_plan.hpp"

namespace modmux::commissioning {

// What was heard at one rate and format.
struct Survey {
  LineSpeed speed;
  std::map<std::uint8_t, std::optional<Identity>> devices;    // without an identity until that is settled
  std::set<std::uint8_t> garbled;                             // twice running
  std::set<std::uint8_t> late_or_mismatched;                  // sent an intact frame, but never as a timely answer
  std::map<std::uint8_t, Quirks> quirks;                      // of those devices that have any
  std::map<std::uint8_t, std::vector<CacheBlock>> overheard;  // by `scan --listen`
  unsigned garbled_answers = 0;
  bool heard_other_master = false;

  // Garbage follows so many addresses that it cannot be devices' replies.
  bool is_noisy() const { return garbled_answers >= 8; }
};

// Finds and identifies the devices of one line. A line has one speed, so the first that finds a device is kept to.
class Scanner {
 public:
  struct Progress {
    std::function<void(const LineSpeed&, std::uint8_t address, std::size_t number)> asking;  // numbered from 1
    std::function<void(const LineSpeed&, std::uint8_t address, const Identity&)> found;
  };

  Scanner(Reader& reader, ScanPlan plan, Profiles profiles, Progress progress);

  // If the reader throws, the surveys hold what was found until then.
  void run();
  const std::vector<Survey>& surveys() const { return surveys_; }

 private:
  void sweep(Survey& survey, const std::vector<std::uint8_t>& addresses, bool are_likely);
  DirectReadResult ask(Survey& survey, std::uint8_t address, Duration timeout, bool thorough);
  void look_into_garbage(Survey& survey, std::uint8_t address, std::optional<std::uint8_t> previous);
  void follow_up_overheard(Survey& survey);

  Reader& reader_;
  ScanPlan plan_;
  Profiles profiles_;
  Progress progress_;
  std::vector<Survey> surveys_;
  std::set<std::uint8_t> overheard_;
};

}  // namespace modmux::commissioning
