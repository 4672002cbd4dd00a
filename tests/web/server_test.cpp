#include "web/server/server.hpp"

#include <arpa/inet.h>
#include <gmock/gmock.h>
#include <sys/resource.h>
#include <unistd.h>

#include <future>
#include <list>

#include "gateway/io/sockets/listening_socket.hpp"
#include "tests/support/free_port.hpp"
#include "tests/support/loopback.hpp"
#include "tests/web/fake_source.hpp"
#include "web/server/limits.hpp"

namespace modmux::web {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

Endpoint endpoint(std::string_view address, std::uint16_t port) { return {*parse_address(address), port}; }

class Client {
 public:
  Client() = default;
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  ~Client() { close(descriptor_); }

  bool send(std::uint16_t port, std::string_view request) const {
    const timeval patience{.tv_sec = 20};
    setsockopt(descriptor_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    const sockaddr_in address = loopback(port);
    return connect(descriptor_, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
           ::send(descriptor_, request.data(), request.size(), MSG_NOSIGNAL) >= 0;
  }

  void await_response() const {
    char first = 0;
    recv(descriptor_, &first, 1, MSG_PEEK);
  }

  std::string read_to_end() const {
    std::string text;
    std::array<char, 65536> part{};
    for (ssize_t size = 0; (size = read(descriptor_, part.data(), part.size())) > 0;) {
      text.append(part.data(), static_cast<std::size_t>(size));
    }
    return text;
  }

 private:
  int descriptor_ = socket(AF_INET, SOCK_STREAM, 0);
};

constexpr std::string_view health_request = "GET /healthz HTTP/1.0\r\n\r\n";

// The status code, or nothing if the connection is refused.
std::string health(std::uint16_t port) {
  const Client client;
  return client.send(port, health_request) ? client.read_to_end().substr(9, 3) : "";
}

class Serving : public testing::Test {
 public:
  FakeSource source;
  Server server{source, "1"};
  std::uint16_t port = free_port();
  // For the tests that listen on every address.
  AllowList only_us = std::vector{*parse_subnet("127.0.0.1")};
};

TEST_F(Serving, MovesBetweenOverlappingAddresses) {
  for (const char* address : {"127.0.0.1", "0.0.0.0", "127.0.0.1", "127.0.0.1"}) {
    server.listen(endpoint(address, port), only_us);
    EXPECT_EQ(health(port), "200") << address;
  }
}

TEST_F(Serving, TheIpv6WildcardTakesIpv4Clients) {
  try {
    const ListeningSocket probe(endpoint("::1", 0));
  } catch (const std::system_error&) {
    GTEST_SKIP() << "no IPv6 here";
  }
  server.listen(endpoint("::", port), only_us);
  EXPECT_EQ(health(port), "200");
}

TEST_F(Serving, MovingOrStoppingFreesThePortAtOnce) {
  server.listen(endpoint("127.0.0.1", port), {});
  const std::uint16_t other = free_port();
  server.listen(endpoint("127.0.0.1", other), {});
  EXPECT_EQ(health(port), "");
  EXPECT_EQ(health(other), "200");
  server.stop_listening();
  EXPECT_EQ(health(other), "");
  server.listen(endpoint("127.0.0.1", other), {});
  EXPECT_EQ(health(other), "200");
}

TEST_F(Serving, AFailedMoveChangesNothing) {
  server.listen(endpoint("127.0.0.1", port), {});
  const ListeningSocket same_port(endpoint("127.0.0.2", port));
  const ListeningSocket other_port(endpoint("127.0.0.1", free_port()));
  for (const Endpoint& taken : {same_port.address(), other_port.address()}) {
    EXPECT_THROW(server.listen(taken, std::vector<Subnet>{}), std::system_error);
    EXPECT_EQ(health(port), "200");
  }
}

TEST_F(Serving, ANewAllowListAppliesInPlace) {
  server.listen(endpoint("127.0.0.1", port), std::vector{*parse_subnet("192.0.2.0/24")});
  EXPECT_EQ(health(port), "403");
  server.listen(endpoint("127.0.0.1", port), only_us);
  EXPECT_EQ(health(port), "200");
}

TEST_F(Serving, RecoversFromRunningOutOfDescriptors) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizers need descriptors of their own";
#endif
  server.listen(endpoint("127.0.0.1", port), {});
  ASSERT_EQ(health(port), "200");
  const Client client;
  rlimit usual{};
  getrlimit(RLIMIT_NOFILE, &usual);
  const rlimit none{0, usual.rlim_max};
  setrlimit(RLIMIT_NOFILE, &none);
  const bool sent = client.send(port, health_request);
  std::this_thread::sleep_for(250ms);
  setrlimit(RLIMIT_NOFILE, &usual);
  ASSERT_TRUE(sent);
  EXPECT_THAT(client.read_to_end(), StartsWith("HTTP/1.1 200"));
}

TEST_F(Serving, SlowReadersOfLargeResponsesAreClosedOldestFirst) {
  source.bus().problem = std::string(limits::unsent_bytes * 3 / 5, 'x');
  server.listen(endpoint("127.0.0.1", port), {});
  std::list<Client> clients(3);
  for (const Client& client : clients) {
    ASSERT_TRUE(client.send(port, "GET /api/v1/status HTTP/1.0\r\n\r\n"));
    client.await_response();
  }
  EXPECT_LT(clients.front().read_to_end().size(), source.bus().problem.size());
  EXPECT_GT(clients.back().read_to_end().size(), source.bus().problem.size());
}

class StuckSource : public FakeSource {
 public:
  Status status() override {
    std::call_once(once_, [this] {
      entered.set_value();
      released.get_future().wait();
    });
    return FakeSource::status();
  }

  std::promise<void> entered;
  std::promise<void> released;

 private:
  std::once_flag once_;
};

TEST(Server, ListenDoesNotWaitForAThreadThatIsInsideTheSource) {
  StuckSource source;
  const auto entered = source.entered.get_future();
  Server server(source, "1");
  const std::uint16_t port = free_port();
  server.listen(endpoint("127.0.0.1", port), {});
  entered.wait();
  server.stop_listening();
  server.listen(endpoint("127.0.0.2", port), {});
  server.listen(endpoint("127.0.0.1", port), {});
  const Client client;
  EXPECT_TRUE(client.send(port, health_request));
  source.released.set_value();
  EXPECT_THAT(client.read_to_end(), HasSubstr("\r\n\r\nok\n"));
}

}  // namespace
}  // namespace modmux::web
