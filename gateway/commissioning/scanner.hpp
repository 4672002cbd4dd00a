#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "config/site/settings.hpp"
#include "gateway/commissioning/identity.hpp"
#include "gateway/commissioning/scan_plan.hpp"

namespace modmux::commissioning {

// What a scan found at one baud rate and format. The maps and sets are keyed by slave address.
struct Survey {
  static constexpr unsigned min_garbled_for_noise = 8;

  LineSpeed speed;
  // The devices that replied. One has no identity if the scan ended while it was being identified.
  std::map<std::uint8_t, std::optional<Identity>> devices;
  // The addresses that gave a garbled reply when they were asked again.
  std::set<std::uint8_t> garbled;
  // The addresses that sent an intact frame, but never a timely reply that fitted the request.
  std::set<std::uint8_t> late_or_mismatched;
  // The quirks (ways of bending the protocol) of those devices that need any.
  std::map<std::uint8_t, Quirks> quirks;
  // The blocks that another master was heard to read. Only `scan --listen` fills this in.
  std::map<std::uint8_t, std::vector<CacheBlock>> overheard;
  // How many addresses gave garbage, and no valid reply when they were asked again.
  unsigned garbled_reply_count = 0;
  bool heard_other_master = false;

  // Whether garbage came at so many addresses that it must be noise, and not the replies of devices.
  bool is_noisy() const { return garbled_reply_count >= min_garbled_for_noise; }
};

// Finds and identifies the devices on one line, by reading only. It tries the likely addresses at every speed before it
// tries the other addresses. A line has one speed, so it stays at the first speed at which a device replies.
// It waits only briefly at each address, and overhears a slow device's reply while it tries the next ones.
// The caller constructs it, calls run() once, and then takes surveys(). The reader must outlive it.
class Scanner {
 public:
  // Callbacks that run() calls. Both must be set.
  struct Progress {
    // Called before each address is tried. `number` is its place among the addresses at this speed, from 1.
    std::function<void(const LineSpeed&, std::uint8_t address, std::size_t number)> on_address;
    std::function<void(const LineSpeed&, std::uint8_t address, const Identity&)> on_found;
  };

  Scanner(Reader& reader, ScanPlan plan, Profiles profiles, Progress progress);

  // Blocks until the scan has ended. If the reader throws, the surveys hold what was found until then.
  void run();
  // Returns one survey for each of the plan's speeds.
  const std::vector<Survey>& surveys() const { return surveys_; }

 private:
  // Tries the addresses at the survey's speed, and again those that try_in_turn() returns. Likely addresses, which are
  // the usual factory settings, are always tried thoroughly.
  void sweep(Survey& survey, std::vector<std::uint8_t> addresses, bool are_likely);
  // Tries each address once. Returns the silent ones whose slow replies may have been drowned by a device that was
  // found.
  std::vector<std::uint8_t> try_in_turn(Survey& survey, const std::vector<std::uint8_t>& addresses, bool are_likely);
  // Looks for a device at one address, and identifies it if it replies. `thorough` also tries each profile's probe and
  // a swapped CRC.
  DirectReadResult try_address(Survey& survey, std::uint8_t address, Duration timeout, bool thorough);
  // Asks again, with the long timeout, after garbage came at `address`. `unanswered` are the addresses whose slow
  // replies could have been that garbage, oldest first.
  void recheck_garbled(Survey& survey, std::uint8_t address, const std::deque<std::uint8_t>& unanswered);
  // Tries each address in `to_follow_up_` with the long timeout, since a slow device may be there.
  void follow_up_stray_replies(Survey& survey);

  Reader& reader_;
  ScanPlan plan_;
  Profiles profiles_;
  Progress progress_;
  std::vector<Survey> surveys_;
  // The addresses from which a frame came late or fitted no request.
  std::set<std::uint8_t> to_follow_up_;
};

}  // namespace modmux::commissioning
