#include "gateway/simulator/scripted_values.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <ctime>
#include <sstream>

#include "protocol/base/text.hpp"
#include "protocol/profile/expression_parser.hpp"

namespace modmux::sim {
namespace {

constexpr std::array<std::string_view, 6> script_inputs{"_sun", "_load", "_ripple", "_hours", "_clock", "_unix"};

std::string local_time(std::time_t seconds) {
  std::tm fields{};
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%S", localtime_r(&seconds, &fields))};
}

// One parsed script, in the language that demo_files() describes. It is installed as a device's `before_answering`,
// and each call writes new values to the device's tables, at most once a second.
class Script {
 public:
  Script(std::string_view text, std::shared_ptr<const Profile> profile) : profile_(std::move(profile)) {
    std::vector<std::string> names(script_inputs.begin(), script_inputs.end());
    const auto resolve = [&](std::string_view name) {
      const auto found = std::ranges::find(names, name);
      if (found == names.end()) throw ExpressionError(fmt::format("{} is used before it is set", name));
      return static_cast<std::size_t>(found - names.begin());
    };
    std::istringstream lines{std::string(text)};
    for (std::string line; std::getline(lines, line);) {
      if (line.empty() || line[0] == '#') continue;
      // The name is added before its expression is parsed, so that a line can use its own previous value.
      names.emplace_back(trimmed(line.substr(0, line.find_first_of(":="))));
      const std::size_t equals = line.find('=');
      steps_.push_back(
          {parse_expression(line.substr(equals + 1), resolve), layout_of(names.back()), line[equals - 1] == ':'});
    }
    values_.resize(names.size());
  }

  void operator()(LibmodbusDevice& device, Time now) {
    const bool is_first_pass = last_pass_ == long_ago;
    if (now - last_pass_ < 1s) return;
    const double t = to_seconds(now.time_since_epoch());
    const std::time_t unix_time = std::time(nullptr);
    // These are in the order of `script_inputs`. The periods are unrelated, so that the values do not visibly repeat.
    const std::array<Scalar, script_inputs.size()> input_values{
        0.5 + 0.4 * std::sin(t / 47) + 0.1 * std::sin(t / 7.3),
        0.5 + 0.35 * std::sin(t / 29) + 0.15 * std::sin(t / 4.1),
        std::sin(t / 2.3),
        is_first_pass ? 0 : to_seconds(now - last_pass_) / 3600,
        local_time(unix_time),
        static_cast<double>(unix_time)};
    std::ranges::copy(input_values, values_.begin());
    last_pass_ = now;
    for (std::size_t index = 0; index < steps_.size(); ++index) {
      const Step& step = steps_[index];
      Scalar& value = values_[script_inputs.size() + index];
      if (step.only_once && !is_first_pass) {
        // The point is read back from the tables, since a client may have written to it.
        if (step.layout != nullptr) value = step.layout->decode(device.read(step.layout->span));
        continue;
      }
      value = step.expression.evaluate([&](std::size_t input) { return values_[input]; }, /*self=*/{});
      if (step.layout == nullptr) continue;
      // The registers are read first, since a point may take only some of their bits.
      Reading registers = device.read(step.layout->span);
      step.layout->encode(value, registers);
      device.write(registers);
    }
  }

 private:
  struct Step {
    Expression expression;
    // Where the point is in the tables, or null for a variable.
    const Layout* layout;
    // The line uses `:=`.
    bool only_once;
  };

  const Layout* layout_of(const std::string& name) const {
    if (name.starts_with('_')) return nullptr;
    const auto index = profile_->find_point(name);
    if (!index || !profile_->points[*index].layout)
      throw std::runtime_error(fmt::format("{} has no register {}", profile_->name, name));
    return &*profile_->points[*index].layout;
  }

  std::shared_ptr<const Profile> profile_;
  std::vector<Step> steps_;
  // The values of the inputs, followed by the value of each step.
  std::vector<Scalar> values_;
  Time last_pass_ = long_ago;
};

}  // namespace

void simulate_profile(LibmodbusDevice& device, std::shared_ptr<const Profile> profile) {
  const auto scripts = demo_files();
  const auto script = std::ranges::find(scripts, profile->name + ".txt", &EmbeddedFile::name);
  if (script == scripts.end()) throw std::runtime_error(fmt::format("profile {} cannot be simulated", profile->name));
  std::vector<Range> ranges;
  for (const ProfileBlock& block : profile->blocks) ranges.push_back(block.range);
  // A write-only setting may lie outside every block, and must be served too.
  for (const Point& point : profile->points) {
    if (point.write_only && point.layout) ranges.push_back(point.layout->span);
  }
  // Ranges that touch are merged, so that one request may span them.
  std::ranges::sort(ranges);
  device.served.clear();
  for (const Range range : ranges) {
    const bool adjoins = !device.served.empty() && device.served.back().table == range.table &&
                         device.served.back().end() >= range.start;
    if (adjoins) {
      device.served.back() = hull(device.served.back(), range);
    } else {
      device.served.emplace_back(range);
    }
  }
  device.before_answering = Script(script->text, std::move(profile));
  // The first pass fills the tables before any request comes.
  device.before_answering(device, Clock::now());
}

}  // namespace modmux::sim
