#include "tests/bench/process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <thread>

#include "tests/bench/load.hpp"

namespace modmux::bench {
namespace {

template <class T>
T first_word_of(const std::filesystem::path& file) {
  T word{};
  std::ifstream(file) >> word;
  return word;
}

}  // namespace

Process::Process(const std::function<void()>& body) : id_(fork()) {
  if (id_ < 0) throw std::runtime_error("cannot fork");
  if (id_ > 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  body();
  _exit(1);
}

Process::Process(const std::vector<std::string>& command)
    : Process([&] {
        std::vector<char*> arguments(command.size() + 1);
        std::ranges::transform(command, arguments.begin(),
                               [](const std::string& word) { return const_cast<char*>(word.c_str()); });
        const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
        dup2(nowhere, STDOUT_FILENO);
        dup2(nowhere, STDERR_FILENO);
        execvp(arguments[0], arguments.data());
      }) {}

Process::~Process() {
  signal(SIGKILL);
  waitpid(id_, nullptr, 0);
}

void Process::await_port(std::uint16_t port) const {
  for (const Time limit = Clock::now() + 20s; !try_to_connect(port); std::this_thread::sleep_for(2ms)) {
    siginfo_t ended{};
    waitid(P_PID, static_cast<id_t>(id_), &ended, WEXITED | WNOHANG | WNOWAIT);
    if (ended.si_pid != 0 || Clock::now() > limit) throw std::runtime_error("a program under test did not start");
  }
}

void Process::await_exit() const {
  siginfo_t ended{};
  waitid(P_PID, static_cast<id_t>(id_), &ended, WEXITED | WNOWAIT);
  if (ended.si_code != CLD_EXITED || ended.si_status != 0) throw std::runtime_error("a helper program failed");
}

void Process::signal(int number) const { kill(id_, number); }

double Process::resident_kb() const {
  std::ifstream rollup(fmt::format("/proc/{}/smaps_rollup", id_));
  std::string word;
  while (rollup >> word && word != "Rss:") {
  }
  double kilobytes = 0;
  rollup >> kilobytes;
  return kilobytes;
}

std::size_t Process::descriptors() const {
  return static_cast<std::size_t>(
      std::distance(std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", id_)), {}));
}

Duration Process::processor_time(bool with_simulator) const {
  Duration total{};
  for (const auto& thread : std::filesystem::directory_iterator(fmt::format("/proc/{}/task", id_))) {
    if (!with_simulator && first_word_of<std::string>(thread.path() / "comm") == "simulator") continue;
    total += 1ns * first_word_of<std::int64_t>(thread.path() / "schedstat");
  }
  return total;
}

AwakeProcessors::AwakeProcessors() {
  while (spinners_.size() < std::thread::hardware_concurrency()) {
    spinners_.emplace_back(std::function([] {
      const sched_param none{};
      sched_setscheduler(0, SCHED_IDLE, &none);
      while (Clock::now() != never) {
      }
    }));
  }
}

}  // namespace modmux::bench
