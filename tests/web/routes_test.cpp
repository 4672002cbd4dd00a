// Tests how targets are routed, and which requests are refused.
#include "tests/web/fake_api.hpp"
#include "web/api/files.hpp"
#include "web/server/request_filter.hpp"

namespace modmux::web {
namespace {

using Routing = FakeApi;

TEST_F(Routing, UnknownPathsAre404InJson) {
  for (const char* target :
       {"/nope", "/../../etc/passwd", "/%2e%2e%2fapp.js", "//", "/api/v1", "/api/v2/status", "/api/v1/status/x",
        "/api/v1/devices/", "/api/v1/devices/nope", "/api/v1/devices/meter/values", "/api/v1/devices/meter/values/nope",
        "/api/v1/buses/nope/history", "/api/v1/buses/nope/traffic", "/api/v1/buses/roof/x", "/api/v1/devices/%FF%00"}) {
    EXPECT_EQ(routes.get(target).status, 404) << target;
    EXPECT_THAT(at(target, "/error"), HasSubstr("no ")) << target;
  }
}

TEST_F(Routing, MalformedTargetsAre400) {
  for (const char* target : {"", "*", "/%", "/%4", "/%4G", "/%-1", "/api/v1/buses/roof/traffic?after=-1",
                             "/api/v1/buses/roof/traffic?after=", "/api/v1/buses/roof/traffic?after=1x"}) {
    EXPECT_EQ(routes.get(target).status, 400) << target;
  }
}

TEST_F(Routing, NamesArePercentDecodedAfterSplitting) {
  device().name = "dach/süd 1+";
  EXPECT_EQ(at("/api/v1/devices/dach%2Fs%c3%BCd%201+?unused", "/name"), "\"dach/süd 1+\"");
}

TEST_F(Routing, AStuckGatewayGives503ButThePageStillLoads) {
  EXPECT_EQ(routes.get("/healthz").status, 200);
  silent = true;
  for (const char* target : {"/healthz", "/metrics", "/api/v1/status", "/api/v1/devices"}) {
    EXPECT_EQ(routes.get(target).status, 503) << target;
  }
  EXPECT_THAT(text("/"), HasSubstr("<html"));
}

TEST_F(Routing, ABusNameCannotBreakOutOfTheDownloadHeader) {
  bus().name = "a\"\r\nb";
  EXPECT_EQ(routes.get("/api/v1/buses/a%22%0D%0Ab/traffic.pcapng").headers.back().value,
            "attachment; filename=\"modmux-a---b.pcapng\"");
}

TEST(Page, StaysUnder90Kilobytes) {
  std::size_t size = 0;
  for (const EmbeddedFile& file : embedded_files()) size += file.name == "openapi.json" ? 0 : file.text.size();
  EXPECT_LT(size, 90'000);
}

struct FilteredRequest {
  IpAddress peer;
  std::string method;
  std::string host;
  bool has_body = false;
};

unsigned status_for(const RequestFilter& filter, const FilteredRequest& asked) {
  const RequestHead request{asked.method, "/", asked.host, asked.has_body};
  return filter.refusal(asked.peer, request).value_or(Response{}).status;
}

TEST(RequestFilter, OnLoopbackOnlyLiteralHostsAreServed) {
  const IpAddress local = *parse_address("127.0.0.1");
  for (const char* host : {"", "localhost", "LocalHost:80", "127.0.0.1:8080", "192.0.2.1", "[::1]", "[::1]:8080"}) {
    EXPECT_EQ(status_for({local}, {local, "GET", host}), 200) << host;
  }
  for (const char* host : {"example.com", "localhost.example.com", "127.0.0.1.example.com:8080", ":80", "[::1"}) {
    EXPECT_EQ(status_for({local}, {local, "GET", host}), 403) << host;
    EXPECT_EQ(status_for({*parse_address("0.0.0.0")}, {local, "GET", host}), 200) << host;
  }
}

TEST(RequestFilter, ChecksTheAllowListThenTheMethodThenTheBody) {
  const RequestFilter filter{.allow = std::vector{*parse_subnet("192.0.2.0/24")}};
  const IpAddress member = *parse_address("192.0.2.7");
  EXPECT_EQ(status_for(filter, {*parse_address("198.51.100.7"), "POST", "", true}), 403);
  EXPECT_EQ(status_for(filter, {member, "POST", "", true}), 405);
  EXPECT_EQ(status_for(filter, {member, "GET", "", true}), 413);
  EXPECT_EQ(status_for(filter, {member, "HEAD"}), 200);
}

}  // namespace
}  // namespace modmux::web
