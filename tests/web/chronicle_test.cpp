// Tests how problems, failures and events are rendered.
#include "tests/web/fake_api.hpp"

namespace modmux::web {
namespace {

using ChronicleApi = FakeApi;

TEST_F(ChronicleApi, ProblemsAreListedAndCountedByRule) {
  EXPECT_EQ(at("/api/v1/status", "/problems"), "[]");
  state.problems = {{ProblemRule::port_down, "bus roof", "It is \"down\".", "roof"}};
  EXPECT_EQ(at("/api/v1/status", "/problems/0"),
            R"({"severity":"error","subject":"bus roof","message":"It is \"down\".","rule":"port_down",)"
            R"("bus":"roof","device":null})");
  EXPECT_THAT(text("/metrics"), HasSubstr("\nmodmux_problems{severity=\"error\",rule=\"port_down\"} 1\n"));
  EXPECT_THAT(text("/metrics"), HasSubstr("\nmodmux_problems{severity=\"warning\",rule=\"no_values\"} 0\n"));
}

TEST_F(ChronicleApi, AFailureHasItsExceptionAsANumber) {
  FailedRequest& failure = past.failures.emplace_back(FailedRequest{
      .host = "::1", .unit = 7, .cause = Failure::unknown_unit, .exception = Exception::no_path, .count = 25});
  failure.times.note(past.now - 3s);
  past.failures.push_back({.cause = Failure::bad_frame});
  past.failures.back().times.note(past.now);
  for (const auto& [field, value] : {std::pair{"0/exception", "10"},
                                     {"0/unit", "7"},
                                     {"0/cause", "\"unknown_unit\""},
                                     {"0/count", "25"},
                                     {"0/age_ms", "3000"},
                                     {"1/exception", "null"},
                                     {"1/unit", "null"}})
    EXPECT_EQ(at("/api/v1/failures", std::string("/failures/") + field), value);
}

TEST_F(ChronicleApi, TrafficCanBeLimitedToProblems) {
  line.records = {{.number = 9, .sent = true, .kind = "poll", .bytes = {1}}};
  line.troubled_records = {
      {.number = 2, .sent = true, .kind = "request", .bytes = {2}, .client = "x", .is_unanswered = true},
      {.number = 5, .kind = "damaged", .bytes = {3}}};
  const std::string problems = "/api/v1/buses/roof/traffic?problems=true";
  EXPECT_EQ(at("/api/v1/buses/roof/traffic", "/frames/0/number"), "9");
  EXPECT_EQ(at(problems, "/frames/0/unanswered") + at(problems, "/frames/0/client"), "true\"x\"");
  EXPECT_EQ(at(problems, "/frames/1/delay_ms"), "null") << "frames between the two are missing";
  // A pcapng file begins with the bytes 0A 0D 0D 0A.
  EXPECT_THAT(at(problems + "&capture=true", "/capture"), testing::StartsWith("\"Cg0NC"));
  EXPECT_EQ(routes.get("/api/v1/buses/roof/traffic?problems=1").status, 400);
}

}  // namespace
}  // namespace modmux::web
