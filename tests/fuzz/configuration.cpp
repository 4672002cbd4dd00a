// Fuzzes the loading of a configuration file. Input that begins with "title" is loaded as a profile instead, and is
// then also used as register data to decode.
#include "config/site/loader.hpp"
#include "config/site/routes.hpp"
#include "tests/fuzz/check.hpp"
#include "tests/fuzz/decoding.hpp"

namespace modmux {
namespace {

void check_routes(const Settings& settings, const Routes& routes) {
  for (const Route& route : routes) {
    check(route.buses.empty() == (route.kind == Route::none || route.kind == Route::virtual_unit),
          "a route leads to a bus");
    for (const std::size_t bus : route.buses) check(bus < settings.buses.size(), "a route's bus exists");
    check(
        route.kind != Route::sunspec || settings.buses[route.buses[0]].device(route.slave).profile->sunspec.has_value(),
        "a SunSpec unit has a mapping");
  }
}

void check_problems(const Problems& problems) {
  for (const Problem& problem : problems) {
    const std::string line = to_string(problem);
    check(!problem.message.empty() && !problem.place.file.empty(), "an error names its cause and place");
    check(printable(line) == line, "an error is one clean line");
  }
}

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  const std::string text(data, data + size);
  if (text.starts_with("title")) {
    Problems problems;
    const auto profile = load_profile(text, "fuzzed", "fuzzed.toml", problems);
    check((profile == nullptr) != problems.empty(), "a refusal has a reason");
    check_problems(problems);
    if (profile) decode_points(*profile, {data, size}, 0);
    if (profile && profile->sunspec) render_sunspec(*profile, {data, size}, 0);
    return 0;
  }
  const auto [settings, problems] = load_settings(text, "/nonexistent/fuzzed.toml");
  check_problems(problems);
  if (!problems.empty()) return 0;
  check_routes(settings, common_routes(settings));
  for (const ListenerSettings& listener : settings.listeners) {
    if (listener.has_own_units()) check_routes(settings, own_routes(settings, listener));
  }
  return 0;
}
