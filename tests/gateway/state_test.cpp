// Tests the state file: its format, its handling on disk, and when it is written.
#include <fmt/core.h>
#include <gmock/gmock.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>

#include "config/toml/text_file.hpp"
#include "gateway/state/save_schedule.hpp"
#include "gateway/state/state_file.hpp"
#include "gateway/state/state_format.hpp"

namespace modmux {
namespace {

using testing::HasSubstr;

std::string contents_of(const std::string& path) {
  Problems problems;
  return read_file(path, {}, problems).value_or("");
}

std::optional<SavedState> parsed_state(const std::string& text) {
  Problems problems;
  auto state = parse_state(text, "state.toml", problems);
  EXPECT_NE(state.has_value(), !problems.empty());
  return state;
}

SavedState released_state() {
  return parsed_state(contents_of(SOURCE_DIR "/tests/end_to_end/format1/state.toml")).value();
}

SavedState state_with_total(double value, bool is_final = false) {
  return {{.name = "one",
           .bus = "a",
           .totals = std::make_shared<Totals>(Totals{"", {{"total", Total{value}}}}),
           .are_totals_final = is_final}};
}

TEST(StateFormat, AFileOfFormat1OpensWhole) {
  const SavedState expected{{"inverter",
                             "a",
                             1,
                             {{40, 1, 300, 2, 1}, false, 70},
                             {{Table::holding, 4000, 2}, {Table::coil, 7, 1}},
                             std::make_shared<Totals>(Totals{
                                 "9010KDTU00000001",
                                 {{"ac_energy_total", {12.5, Total::Restart{"2026-03-01T09:30:00.000Z", 3, 5000}}},
                                  {"hours_total", {900, std::nullopt, true}}}}),
                             true},
                            {"süd \"2\"", "a", 2, {{100, 0, 0, 0, 0}, true}}};
  EXPECT_TRUE(released_state() == expected);
  EXPECT_TRUE(parsed_state(state_text(expected)) == expected);
}

TEST(StateFormat, EveryNumberComesBackExactly) {
  for (const double value : {0.0, -2.5, 0.1, 5000.1, 1e-7, 1e15, 1e16, 18446744073709551615.0, 3.4e38, 123456789.123})
    EXPECT_TRUE(parsed_state(state_text(state_with_total(value))) == state_with_total(value)) << value;
}

TEST(StateFormat, AFileThatIsCutShortAnywhereIsNotTakenForWhole) {
  const std::string text = state_text(released_state());
  for (std::size_t size = 0; size + 1 < text.size(); ++size) EXPECT_FALSE(parsed_state(text.substr(0, size))) << size;
}

class StateOnDisk : public testing::Test {
 protected:
  void TearDown() override { std::filesystem::remove_all(directory); }

  // Runs `work` in a process of its own, and returns that process's id.
  static pid_t in_child(const std::function<void()>& work) {
    const pid_t child = fork();
    if (child != 0) return child;
    work();
    _exit(0);
  }

  const std::string directory = fmt::format("{}modmux-state-{}", testing::TempDir(), getpid());
  const std::string path = directory + "/state.toml";
};

TEST_F(StateOnDisk, AMissingFileAndItsDirectoryAreMade) {
  const OpenedState opened = open_state(directory);
  EXPECT_FALSE(opened.state);
  EXPECT_EQ(opened.error, "");
  EXPECT_EQ(save_state(opened.path, released_state()), "");
  EXPECT_TRUE(open_state(directory).state == released_state());
}

TEST_F(StateOnDisk, AFileThatCannotBeReadIsKeptAndTheNextNameIsUsed) {
  std::filesystem::create_directory(directory);
  std::ofstream(path) << "format = 2\n";
  const OpenedState opened = open_state(directory);
  EXPECT_THAT(opened.error, HasSubstr("of a newer modmux"));
  EXPECT_EQ(opened.path, directory + "/state.1.toml");
  EXPECT_EQ(save_state(opened.path, released_state()), "");
  EXPECT_EQ(contents_of(path), "format = 2\n");
  std::filesystem::remove(path);
  EXPECT_TRUE(open_state(directory).state == released_state());
  std::ofstream(directory + "/state.9.toml") << std::string(100, '\0');
  EXPECT_EQ(open_state(directory).path, "");
}

TEST_F(StateOnDisk, ADirectoryThatCannotBeSearchedIsNotTakenForEmpty) {
  // A loop of links stops even root.
  std::filesystem::create_directory_symlink(directory, directory);
  const OpenedState opened = open_state(directory);
  EXPECT_THAT(opened.error, HasSubstr("symbolic links"));
  EXPECT_EQ(opened.path, "");
}

// The limit on a file's size stops the write after that many bytes, by a signal or, if that is ignored, by an error.
TEST_F(StateOnDisk, AKillOrAFullDiskAtAnyByteLeavesTheOldFile) {
  ASSERT_EQ(save_state(path, state_with_total(1)), "");
  const SavedState next = state_with_total(2);
  for (rlim_t size = 0; size < state_text(next).size(); ++size) {
    const bool is_killed = size % 2 == 0;
    int status = 0;
    waitpid(in_child([&] {
              std::signal(SIGXFSZ, is_killed ? [](int /*number*/) { raise(SIGKILL); } : SIG_IGN);
              const rlimit limit{size, size};
              setrlimit(RLIMIT_FSIZE, &limit);
              if (save_state(path, next) != "File too large") _exit(1);
            }),
            &status, 0);
    ASSERT_EQ(status, is_killed ? SIGKILL : 0) << size;
    ASSERT_TRUE(open_state(directory).state == state_with_total(1)) << size;
  }
  EXPECT_EQ(save_state(path, next), "");
  EXPECT_TRUE(open_state(directory).state == next);
}

TEST_F(StateOnDisk, AKillAtAnyMomentLeavesOneWholeFile) {
  const std::array states{released_state(), state_with_total(1)};
  ASSERT_EQ(save_state(path, states[0]), "");
  for (useconds_t microseconds = 0; microseconds < 10'000; microseconds += 97) {
    const pid_t writer = in_child([&] {
      for (std::size_t turn = 0; turn < 10'000; ++turn) save_state(path, states.at(turn % 2));
    });
    usleep(microseconds);
    kill(writer, SIGKILL);
    waitpid(writer, nullptr, 0);
    const auto found = open_state(directory).state;
    ASSERT_TRUE(found == states[0] || found == states[1]) << microseconds;
  }
}

// Asks a schedule every second, as long as `duration`, about the state that `state_at` gives. Returns the saves.
unsigned saves_within(Duration duration, const std::function<SavedState(unsigned second)>& state_at) {
  SaveSchedule schedule(state_at(0), Time{});
  unsigned saves = 0;
  for (unsigned second = 1; 1s * second <= duration; ++second) {
    if (!schedule.is_due(state_at(second), Time{1s * second})) continue;
    schedule.note_saved(state_at(second), Time{1s * second});
    ++saves;
  }
  return saves;
}

TEST(SaveSchedule, WritesRarely) {
  EXPECT_EQ(saves_within(5h, [](unsigned /*second*/) { return state_with_total(1); }), 0U);
  EXPECT_EQ(saves_within(5h, [](unsigned second) { return state_with_total(second); }), 5U);
  const auto changing_limit = [](unsigned second) {
    return SavedState{{.limit = {{static_cast<std::uint16_t>(second % 97), 0, 0, 0, 1}}}};
  };
  EXPECT_EQ(saves_within(10s, changing_limit), 10U);
  EXPECT_EQ(saves_within(1h, changing_limit), 69U);
}

TEST(SaveSchedule, WhatACrashMustNotHideNeverWaits) {
  SaveSchedule schedule(SavedState{}, Time{});
  for (std::uint16_t percent = 0; schedule.is_due({{.limit = {{percent}}}}, Time{}); ++percent)
    schedule.note_saved({{.limit = {{percent}}}}, Time{});
  schedule.note_saved(state_with_total(1, /*is_final=*/true), Time{});
  SavedState armed = *schedule.on_disk();
  armed[0].armed_fallbacks = {{Table::holding, 256, 1}};
  SavedState limited = *schedule.on_disk();
  limited[0].limit.fields = {0, 0, 0, 0, 1};
  for (const SavedState& state : {armed, limited, state_with_total(2)}) EXPECT_TRUE(schedule.is_due(state, Time{}));
  EXPECT_FALSE(schedule.is_due(state_with_total(1), Time{}));
  schedule.note_failure(Time{});
  EXPECT_FALSE(schedule.is_due(armed, Time{9s}));
  EXPECT_TRUE(schedule.is_due(armed, Time{10s}));
}

}  // namespace
}  // namespace modmux
