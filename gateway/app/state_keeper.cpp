#include "gateway/app/state_keeper.hpp"

#include <algorithm>
#include <future>

#include "gateway/state/gateway_state.hpp"
#include "gateway/state/state_file.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// This leaves most of the second within which an armed fallback is promised to be on disk to the disk itself.
constexpr Duration state_check_interval = 250ms;
constexpr Duration longest_wait_for_last_save = 5s;
// The saves share one lane, so they happen in order.
constexpr const char* state_lane = "state";

}  // namespace

StateKeeper::StateKeeper(EventLoop& loop, Gateway& gateway, std::string directory, bool restores)
    : loop_(loop),
      gateway_(gateway),
      directory_(std::move(directory)),
      schedule_(/*on_disk=*/std::nullopt, Clock::now()),
      check_(loop, [this] { save_if_due(); }) {
  OpenedState opened = open_state(directory_);
  path_ = std::move(opened.path);
  read_error_ = std::move(opened.error);
  if (opened.state && restores) {
    // If this run cannot save, the last one may have failed too, and have given out later totals than the file's.
    const bool has_final_totals = std::ranges::any_of(*opened.state, &SavedDevice::are_totals_final);
    if (has_final_totals && !save_state(path_, *opened.state).empty()) {
      for (SavedDevice& device : *opened.state) device.are_totals_final = false;
    }
    restore_state(gateway, *opened.state, Clock::now());
    schedule_ = {std::move(opened.state), Clock::now()};
  }
  is_missing_ = restores && !schedule_.on_disk() && read_error_.empty();
  // The first check waits, so that a missing file is reported before it is made.
  check_.fire_by(Clock::now() + state_check_interval);
}

std::vector<SiteProblem> StateKeeper::problems() const {
  std::vector<SiteProblem> found;
  const auto add = [&](const char* subject, const std::string& message) {
    found.push_back({ProblemRule::state_file, subject, printable(message)});
  };
  if (!read_error_.empty()) {
    add("state file",
        fmt::format(
            "The state file cannot be read: {}. It is kept, but its limits, fallbacks and totals are not known. {}",
            read_error_,
            path_.empty() ? "Nothing is saved until you have mended that and restarted modmux."
                          : fmt::format("modmux goes on with {}. Check the inverters' limits, then reload.", path_)));
  }
  if (!write_error_.empty()) {
    add("state directory",
        fmt::format("The state cannot be saved to {}: {}. A restart would lose limits, fallbacks and totals. Make room "
                    "on the disk, or choose a [state] `directory` that modmux may write to.",
                    path_, write_error_));
  } else if (is_missing_) {
    add("state file",
        fmt::format("There is no state file {} yet. If modmux has run here before, check the inverters' limits.",
                    path_));
  }
  return found;
}

void StateKeeper::note_reload() {
  if (!path_.empty()) read_error_.clear();
}

void StateKeeper::save_if_due() {
  check_.fire_by(Clock::now() + state_check_interval);
  if (save_ || path_.empty()) return;
  const SavedState state = state_of(gateway_, /*has_stopped=*/false);
  if (!schedule_.is_due(state, Clock::now())) return;
  const auto error = std::make_shared<std::string>();
  try {
    save_.emplace(
        loop_, state_lane,
        [path = path_, state, error](const std::atomic<bool>& /*is_abandoned*/) { *error = save_state(path, state); },
        [this, state, error] { note_outcome(state, *error); });
  } catch (const std::system_error& failure) {
    note_outcome(state, failure.what());
  }
}

void StateKeeper::note_outcome(SavedState state, std::string error) {
  write_error_ = std::move(error);
  if (write_error_.empty()) {
    schedule_.note_saved(std::move(state), Clock::now());
    is_missing_ = false;
  } else {
    schedule_.note_failure(Clock::now());
  }
  save_.reset();
}

void StateKeeper::save_at_exit() {
  const SavedState state = state_of(gateway_, /*has_stopped=*/true);
  if (path_.empty() || (!save_ && schedule_.on_disk() == state)) return;
  // The promise is shared, since the work may still run after this call has given up.
  const auto outcome = std::make_shared<std::promise<std::string>>();
  std::future<std::string> future = outcome->get_future();
  background::run(state_lane, [path = path_, state, outcome] { outcome->set_value(save_state(path, state)); });
  const bool has_ended = future.wait_for(longest_wait_for_last_save) == std::future_status::ready;
  const std::string error = has_ended ? future.get() : "the disk does not answer";
  if (!error.empty()) log::warn("the state cannot be saved to {}: {}", path_, error);
}

}  // namespace modmux
