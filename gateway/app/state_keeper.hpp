#pragma once

#include "gateway/core/gateway.hpp"
#include "gateway/io/loop/background.hpp"
#include "gateway/state/save_schedule.hpp"

namespace modmux {

// Keeps the state file of one directory up to date with the gateway. The file is written on a background thread, so a
// slow disk holds nothing up. No failure stops the gateway: each becomes one of problems().
//
// The Service owns it, and calls it on the loop's thread.
class StateKeeper {
 public:
  // Reads the file. With `restores`, as at the start, the gateway takes up what that holds.
  StateKeeper(EventLoop& loop, Gateway& gateway, std::string directory, bool restores);

  const std::string& directory() const { return directory_; }
  std::vector<SiteProblem> problems() const;
  // Ends the problem of an unreadable file, which the user has seen by now.
  void note_reload();
  // Saves whatever has changed, and waits for that. Call it when the loop has ended.
  void save_at_exit();

 private:
  void save_if_due();
  void note_outcome(SavedState state, std::string error);

  EventLoop& loop_;
  const Gateway& gateway_;
  std::string directory_;
  std::string path_;         // Empty if there is no name left to save under.
  bool is_missing_ = false;  // There was no file at the start, and none has been saved since.
  std::string read_error_;
  std::string write_error_;
  SaveSchedule schedule_;
  std::optional<background::Call> save_;
  Timer check_;
};

}  // namespace modmux
