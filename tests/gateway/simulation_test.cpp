// Runs thousands of seeded random sites on the fake clock, and checks every request and answer. MODMUX_SEED=N runs only
// that seed, and MODMUX_FIRST_SEED=N starts the series of seeds at N.
#include <gtest/gtest.h>

#include <cstdlib>
#include <iostream>

#include "tests/simulation/random_site.hpp"
#include "tests/simulation/zoo.hpp"

namespace modmux {
namespace {

#ifdef RUNS_SLOWLY
constexpr std::size_t scale_down = 50;
#else
constexpr std::size_t scale_down = 1;
#endif

std::optional<unsigned> seed_in(const char* variable) {
  const char* text = std::getenv(variable);
  return text != nullptr ? std::optional(static_cast<unsigned>(std::stoul(text))) : std::nullopt;
}

// Runs random sites until both the number of runs and that of line transactions have been reached.
void simulate(bool line_faults, unsigned requests_each, std::size_t least_runs, std::size_t least_transactions) {
  if (const auto seed = seed_in("MODMUX_SEED")) {
    const RunSummary run = run_random_site(*seed, line_faults, requests_each);
    ASSERT_TRUE(run.violation.empty()) << run.violation;
    return;
  }
  unsigned seed = seed_in("MODMUX_FIRST_SEED").value_or(0);
  RunSummary total;
  std::size_t runs = 0;
  for (; runs < least_runs / scale_down || total.transactions < least_transactions / scale_down; ++runs, ++seed) {
    const RunSummary run = run_random_site(seed, line_faults, requests_each);
    ASSERT_TRUE(run.violation.empty()) << "MODMUX_SEED=" << seed << ": " << run.violation;
    total.transactions += run.transactions;
    total.data_answers += run.data_answers;
    total.cached_answers += run.cached_answers;
    total.acknowledged_writes += run.acknowledged_writes;
    total.borrowed_acknowledgements += run.borrowed_acknowledgements;
  }
  // A gateway that refused everything would break no rule, so check that it did real work too.
  EXPECT_GT(total.data_answers, runs * requests_each / 4);
  EXPECT_GT(total.cached_answers, total.data_answers / 20);
  EXPECT_GT(total.acknowledged_writes, total.data_answers / 50);
  std::cout << runs << " runs, " << total.transactions << " line transactions, " << total.data_answers
            << " answers with data (" << total.cached_answers << " cached), " << total.acknowledged_writes
            << " acknowledged writes (" << total.borrowed_acknowledgements << " by an earlier one's late reply)\n";
}

TEST(Simulation, EveryAnswerAgreesWithTheModel) { simulate(false, 60, 2000, 0); }
TEST(Simulation, NoWrongAnswerAndNoRepeatedWriteOnAFaultyLine) { simulate(true, 600, 0, 1'000'000); }

// Describes the first tool that modmux serves much worse than the plain gateway does, or returns "". The margin is wide
// because the two runs lose different replies, so a single tool may fall short by chance.
std::string shortfall(const zoo::Plan& plan, const zoo::ServedCounts& served, const zoo::ServedCounts& plain) {
  // All replies of such a device look alike and it answers no probe, so each miss costs it `late_limit`.
  const auto pays_for_each_miss = [](const zoo::Device& device) {
    return device.bend == zoo::Bend::own_size && device.has(zoo::Habit::exact_reads_only);
  };
  const std::size_t percent = std::ranges::any_of(plan.devices, pays_for_each_miss) ? 50 : 80;
  for (std::size_t tool = 0; tool < served.size(); ++tool) {
    if (served[tool] + 10 >= plain[tool] * percent / 100) continue;
    return fmt::format("tool {} is served {} times, and by a plain gateway {}\n{}", tool, served[tool], plain[tool],
                       plan.description());
  }
  return "";
}

// Runs the sites of tests/simulation/zoo.hpp through modmux and through a plain gateway, and compares them.
void compare_with_plain_gateway(bool bends_the_protocol) {
  const auto only = seed_in("MODMUX_SEED");
  const unsigned first = only.value_or(seed_in("MODMUX_FIRST_SEED").value_or(0));
  const std::size_t sites = only ? 1 : 1500 / scale_down;
  std::size_t failed = 0;
  std::size_t transactions = 0;
  std::size_t by_plain = 0;
  std::size_t missed = 0;
  for (unsigned seed = first; seed < first + sites; ++seed) {
    const zoo::Plan plan(seed, bends_the_protocol);
    const zoo::ServedCounts plain = zoo::run_plain_gateway(plan, seed);
    const zoo::RunResult run = zoo::run_gateway(plan, seed);
    const std::string violation = run.violation.empty() ? shortfall(plan, run.served, plain) : run.violation;
    if (!violation.empty() && ++failed <= 3) ADD_FAILURE() << "MODMUX_SEED=" << seed << ": " << violation;
    transactions += run.transactions;
    for (std::size_t tool = 0; tool < run.served.size(); ++tool) {
      by_plain += plain[tool];
      missed += plain[tool] - std::min(plain[tool], run.served[tool]);
    }
  }
  EXPECT_GT(by_plain, sites * 50);
  // A tool that is served better does not make up for one that is served worse.
  EXPECT_LE(missed, by_plain / 100);
  std::cout << sites << " sites, " << failed << " failed, " << transactions << " line transactions; of " << by_plain
            << " requests that a plain gateway serves, " << missed << " are not served\n";
}

TEST(Simulation, DevicesWithHabitsAreServedAsByAPlainGateway) { compare_with_plain_gateway(false); }

TEST(Simulation, DevicesThatBendTheProtocolAreServedAsIfTheyDidNot) { compare_with_plain_gateway(true); }

}  // namespace
}  // namespace modmux
