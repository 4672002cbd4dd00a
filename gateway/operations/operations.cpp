#include "gateway/operations/operations.hpp"

#include <cassert>

#include "gateway/operations/address_windows.hpp"
#include "gateway/operations/multi_range_read.hpp"
#include "gateway/operations/write_function.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

void log_write(EventLog& writes, const std::string& target, const JobOutcome& outcome, bool broadcast) {
  std::string result = broadcast ? "sent" : "acknowledged";
  if (outcome.failure) {
    // An outcome is certain only if the reply came from the device, and cannot be another request's.
    const bool unknown = outcome.sent && !outcome.is_certain;
    result = to_string(*exception_in(outcome.reply)) + (unknown        ? "; it may have been carried out"
                                                        : outcome.sent ? ""
                                                                       : "; not sent");
  }
  std::string line =
      fmt::format("client {}: {} on {}: {} ({})", outcome.requester.client->name(), describe_request(outcome.request),
                  target, result, describe_written_values(outcome.request));
  log::write(LogLevel::info, line);
  writes.add({outcome.now, "write", outcome.failure ? Severity::warning : Severity::info, target, std::move(line)});
}

class ReadOperation final : public Operation {
 public:
  ReadOperation(Device& device, const Requester& requester, Table table, std::vector<Range> parts,
                const SharedReadings& own_readings)
      : table_(table), reads_(device, requester, std::move(parts), /*is_gateways_choice=*/false, own_readings) {}

  std::optional<Answer> begin(Time now) override { return reads_.begin(now) ? std::optional(answer()) : std::nullopt; }
  std::optional<Answer> resume(DeviceResult result) override {
    return reads_.take(std::move(result)) ? std::optional(answer()) : std::nullopt;
  }

 private:
  Answer answer() const {
    // Each Table has the value of the function code that reads it.
    const auto function_code = static_cast<std::uint8_t>(table_);
    std::vector<std::uint16_t> values;
    for (std::size_t part = 0; part < reads_.ranges().size(); ++part) {
      const DeviceResult& result = reads_.results()[part];
      // A device with the `any-reply-size` quirk may reply with another size than was asked for. That is passed on.
      if (result.has_reply_of_wrong_size() && reads_.ranges().size() == 1) return {with_function(result.outcome.reply)};
      if (!result.reading) return failed(function_code, result.cause(), result.exception());
      const auto part_values = result.reading->slice(reads_.ranges()[part]);
      // This only saves a copy.
      if (reads_.ranges().size() == 1) return reads_.answer_with(read_reply(table_, part_values));
      values.insert(values.end(), part_values.begin(), part_values.end());
    }
    return reads_.answer_with(read_reply(table_, values));
  }

  // Puts the client's function code in the reply, since a window may lead to another table.
  Bytes with_function(Bytes reply) const {
    reply[0] = static_cast<std::uint8_t>(table_);
    return reply;
  }

  Table table_;
  MultiRangeRead reads_;
};

class ForwardOperation final : public Operation {
 public:
  ForwardOperation(Device& device, Requester requester, ByteView client_request, Bytes translated, std::string target,
                   EventLog& writes)
      : device_(device),
        requester_(std::move(requester)),
        client_request_(copy_of(client_request)),
        translated_(std::move(translated)),
        target_(std::move(target)),
        writes_(writes) {}

  std::optional<Answer> begin(Time now) override {
    device_.forward(requester_, in_write_function_of(device_.settings(), std::move(translated_)), now);
    return std::nullopt;
  }

  std::optional<Answer> resume(DeviceResult result) override {
    if (!is_pure_read(client_request_)) log_write(writes_, target_, result.outcome, /*broadcast=*/false);
    // The function differs if the write was converted to the device's `write_function`.
    if (result.outcome.request[0] != client_request_[0])
      return Answer{reply_in_function_of(client_request_, result.outcome.reply), result.outcome.failure};
    return Answer{translate_reply(client_request_, result.outcome.request, std::move(result.outcome.reply)),
                  result.outcome.failure};
  }

 private:
  Device& device_;
  Requester requester_;
  Bytes client_request_;
  Bytes translated_;
  std::string target_;
  EventLog& writes_;
};

class BroadcastOperation final : public Operation {
 public:
  BroadcastOperation(std::vector<BusDevices*> buses, Requester requester, ByteView request, FailureLog& failures,
                     EventLog& writes)
      : buses_(std::move(buses)),
        requester_(std::move(requester)),
        request_(copy_of(request)),
        failures_(failures),
        writes_(writes),
        outstanding_(buses_.size()) {}

  std::optional<Answer> begin(Time now) override {
    // `part` is the index of the bus, and comes back with that bus's result.
    for (requester_.part = 0; requester_.part < buses_.size(); ++requester_.part)
      buses_[requester_.part]->broadcast(requester_, request_, now);
    return std::nullopt;
  }

  // Each bus's failure is recorded here, for that bus. The client gets the first one.
  std::optional<Answer> resume(DeviceResult result) override {
    assert(outstanding_ > 0 && result.requester().part < buses_.size());
    Bus& bus = buses_[result.requester().part]->bus();
    const JobOutcome& outcome = result.outcome;
    log_write(writes_, "all of bus " + bus.settings().name, outcome, /*broadcast=*/true);
    if (outcome.failure) failures_.record(requester_, request_, {outcome.reply, outcome.failure}, &bus, outcome.now);
    if (!exception_in(reply_)) reply_ = std::move(result.outcome.reply);
    if (--outstanding_ > 0) return std::nullopt;
    // The answer has no `failure`, so that the Router does not record it again.
    return Answer{reply_};
  }

 private:
  std::vector<BusDevices*> buses_;
  Requester requester_;
  Bytes request_;
  FailureLog& failures_;
  EventLog& writes_;
  std::size_t outstanding_;
  Bytes reply_;
};

}  // namespace

std::unique_ptr<Operation> read_operation(Device& device, const Requester& requester, Table table,
                                          std::vector<Range> parts, const SharedReadings& own_readings) {
  return std::make_unique<ReadOperation>(device, requester, table, std::move(parts), own_readings);
}

std::unique_ptr<Operation> forward_operation(Device& device, const Requester& requester, ByteView client_request,
                                             Bytes translated, std::string target, EventLog& writes) {
  return std::make_unique<ForwardOperation>(device, requester, client_request, std::move(translated), std::move(target),
                                            writes);
}

std::unique_ptr<Operation> broadcast_operation(std::vector<BusDevices*> buses, const Requester& requester,
                                               ByteView request, FailureLog& failures, EventLog& writes) {
  return std::make_unique<BroadcastOperation>(std::move(buses), requester, request, failures, writes);
}

}  // namespace modmux
