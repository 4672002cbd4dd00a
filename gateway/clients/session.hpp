#pragma once

#include <deque>
#include <functional>
#include <utility>

#include "gateway/base/client.hpp"

namespace modmux {

// One client's byte stream as requests and answers, whatever its link and framing.
// Requests for different devices are under way together. `in_order`, answers leave in the order asked, and what may
// change a device stands alone; otherwise order holds only for each device.
class Session {
 public:
  static constexpr std::size_t read_size = 1024;
  // Beyond either, the client is no longer read from, and TCP holds it back.
  static constexpr std::size_t max_waiting_requests = 32;
  static constexpr std::size_t max_unsent_bytes = 4096;
  static constexpr std::size_t max_under_way = 32;

  struct Request {
    enum Stage { waiting, under_way, answered };

    std::uint16_t transaction = 0;
    std::uint8_t unit = 0;
    Bytes pdu;
    Time arrived;
    bool may_change = false;
    RequestId id = 0;  // until the gateway has numbered it
    Target target;     // from then on
    Stage stage = waiting;
    bool is_abandoned = false;  // it gets no answer
    bool is_repeated = false;   // its answer became too old while it was held back
    Answer answer;
    Time awaited_since;  // Its arrival, or that of a repeat which it serves too.
  };

  // Over datagrams, answers are taken one by one with take_finished(), and there is no output().
  explicit Session(const Framing& framing, bool over_datagrams = false)
      : framing_(framing), over_datagrams_(over_datagrams) {}

  void configure(bool in_order, std::optional<AnswerLimit> answer_limit) {
    in_order_ = in_order;
    answer_limit_ = answer_limit;
  }

  // From a client that waits for each answer, and so has given up on any earlier request.
  void replace_requests(const Frame& frame, Time now) { add(frame, now, true); }
  void give_up() { abandon_all_but(nullptr); }
  // From a datagram.
  void receive(const Frame& frame, Time now);
  // At most `read_size` bytes; fewer means that the link held no more. False if any were not a request.
  bool receive(ByteView bytes, Time now);
  // Whether a request has come, since the last call, that is valid but for its length field.
  bool take_wrong_length() { return std::exchange(has_wrong_length_, false); }
  // Whether bytes may have lain in the link since reading was paused.
  bool suspects_backlog() const { return backlog_since_.has_value(); }
  void link_is_empty() { backlog_since_.reset(); }
  void end_of_input() { input_ended_ = true; }
  bool has_input_ended() const { return input_ended_; }
  bool wants_input() const { return !input_ended_ && requests_.size() < max_waiting_requests; }

  // The oldest request that has no id yet, or null.
  Request* unnumbered();
  // After a reload, which may have changed where unit ids lead.
  void retarget(const std::function<Target(std::uint8_t unit)>& target_of) {
    for (Request& request : requests_) {
      request.target = target_of(request.unit);
      request.answer.own_readings.clear();
    }
  }
  // The reads under way that the client has given up on since the last call.
  std::vector<RequestId> take_abandoned() { return std::exchange(abandoned_, {}); }
  // The requests that were served since the last call, but too late for the client.
  std::vector<Request> take_too_late() { return std::exchange(too_late_, {}); }
  // The next request that may take effect, or null.
  const Request* begin_request();
  void answer(RequestId id, Answer answer, Time now);
  bool is_answering() const { return under_way_ > 0; }

  ByteView output() const { return output_; }
  void sent(std::size_t count) { drop_front(output_, count); }
  // The abandoned ones too.
  std::vector<Request> take_finished() { return std::exchange(finished_, {}); }
  bool is_idle() const { return requests_.empty(); }
  bool is_finished() const { return input_ended_ && requests_.empty() && output_.empty(); }

 private:
  void add(const Frame& frame, Time arrived, bool after_a_pause);
  bool can_join_last(const Frame& frame) const;
  void abandon_all_but(const Request* kept);
  bool is_too_late(const Request& request, Time now) const;
  void put_out(Request& request, Time now);
  std::optional<std::size_t> restart_after(std::size_t used, Parsed::Kind found) const;

  const Framing& framing_;
  bool over_datagrams_;
  bool in_order_ = true;
  std::optional<AnswerLimit> answer_limit_;
  Bytes input_;
  Time last_input_;
  std::vector<std::size_t> pauses_;  // Where in the input the client has paused.
  bool had_paused_ = false;          // before the request that is arriving
  // What lay in the link while it was not read is at least this old.
  std::optional<Time> backlog_since_;
  std::deque<Request> requests_;
  std::size_t under_way_ = 0;
  std::vector<RequestId> abandoned_;
  std::vector<Request> too_late_;
  bool has_wrong_length_ = false;
  bool input_ended_ = false;
  Bytes output_;
  std::vector<Request> finished_;
};

}  // namespace modmux
