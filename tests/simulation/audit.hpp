#pragma once

#include "tests/simulation/fake_site.hpp"

namespace modmux {

// Checks the traffic on a simulated site's first line, and the answers to its clients, against the rules of
// docs/guarantees.md that apply to every request. It knows only what the clients and the line saw, and nothing of the
// gateway's state. Send every request through send(), and call finish() once at the end.
//
// A "change" here is any request that is not a pure read: a write, or a vendor's function.
class Audit {
 public:
  // The report of the first violation includes `description` and the last frames on the line.
  Audit(FakeSite& site, std::string description) : site_(site), description_(std::move(description)) {}

  // Records the request and passes it to FakeSite::send, with the slave address as the unit id. Every change must be
  // unique, since it is recognised on the line by its bytes. For a read through a `map`, `parts` are the ranges that it
  // becomes at the device.
  void send(const FakeSite::SharedClient& client, std::uint8_t slave, const Bytes& request,
            std::function<void(const Received&)> then, std::vector<Range> parts = {});
  // Whether a read sent at `oldest` or later returned these values for `part`. With `exact_range`, only a read of
  // exactly that range counts.
  bool was_read_since(Time oldest, std::uint8_t slave, Range part, std::span<const std::uint16_t> values,
                      bool exact_range = false);
  // Whether these values are the reply to an earlier sending of the same read. An uncached read may take such a reply
  // if that read was sent within `late_limit` and since the last write.
  bool was_owed_for_the_same_read(Time asked, std::uint8_t slave, Range read, std::span<const std::uint16_t> values);
  // Records a violation. Only the first is kept.
  void violated(const std::string& what);
  // Runs the checks that need the whole run. Returns the report of the first violation, or "" if there was none.
  std::string finish();

  // How many writes were acknowledged by an earlier write's late reply, which docs/guarantees.md allows in one case.
  std::size_t borrowed_acknowledgements = 0;

 private:
  // A client's request and what became of it.
  struct ClientRequest {
    FakeSite::SharedClient client;
    std::uint8_t slave;
    Bytes request;
    std::vector<Range> parts;
    std::shared_ptr<Received> answer;
    // Where a change appeared on the line. It stays null for a read.
    const FakeLine::Request* on_line = nullptr;
  };

  const BusSettings& bus() { return site_.line().bus().settings(); }
  void check_line();
  void check_order(const ClientRequest& change, const std::vector<const ClientRequest*>& sent_before);
  bool is_allowed(const FakeLine::Request& read, const std::vector<const ClientRequest*>& waiting);
  bool may_have_a_refresh(std::uint8_t slave, Time at);
  void check_change(const ClientRequest& change);
  void check_acknowledgement(const ClientRequest& write);

  FakeSite& site_;
  std::string description_;
  std::string violation_;
  std::vector<ClientRequest> asked_;
  std::map<Bytes, std::size_t> changes_;  // Each change's index in `asked_`, by its bytes.
};

}  // namespace modmux
