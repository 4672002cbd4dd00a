#pragma once

#include "tests/simulation/fake_site.hpp"

namespace modmux {

// Holds a simulated site's first line and its clients' answers against the rules that apply to every single request.
// It knows only what the clients and the line saw, and nothing of the gateway's state.
class Audit {
 public:
  // `description` goes with the first violation, and so do the last frames.
  Audit(FakeSite& site, std::string description) : site_(site), description_(std::move(description)) {}

  // As FakeSite::send, with the unit id as slave address. No two requests that may change a device may be alike.
  // `parts` are the device's ranges for a read through a map.
  void send(const FakeSite::SharedClient& client, std::uint8_t slave, const Bytes& request,
            std::function<void(const Received&)> then, std::vector<Range> parts = {});
  // Whether a read that went out at `oldest` or later returned these values; with `alone`, and no others.
  bool was_read_since(Time oldest, std::uint8_t slave, Range part, std::span<const std::uint16_t> values,
                      bool alone = false);
  // Whether these values are the reply to an earlier sending of the same read, which rule 2 lets an uncached read take.
  bool was_owed_for_the_same_read(Time asked, std::uint8_t slave, Range read, std::span<const std::uint16_t> values);
  void violated(const std::string& what);
  // The first violation, or nothing.
  std::string finish();

  // The acknowledgements that were an earlier write's, within the limit that the manual states.
  std::size_t borrowed_acknowledgements = 0;

 private:
  struct Asked {
    FakeSite::SharedClient client;
    std::uint8_t slave;
    Bytes request;
    std::vector<Range> parts;
    std::shared_ptr<Received> answer;
    const FakeLine::Request* on_line = nullptr;  // Only for what may change a device.
  };

  const BusSettings& bus() { return site_.line().bus().settings(); }
  void check_line();
  void check_order(const Asked& change, const std::vector<const Asked*>& sent_before);
  bool is_allowed(const FakeLine::Request& read, const std::vector<const Asked*>& waiting);
  bool may_have_a_refresh(std::uint8_t slave, Time at);
  void check_change(const Asked& change);
  void check_acknowledgement(const Asked& write);

  FakeSite& site_;
  std::string description_;
  std::string violation_;
  std::vector<Asked> asked_;
  std::map<Bytes, std::size_t> changes_;  // Indexes into `asked_`.
};

}  // namespace modmux
