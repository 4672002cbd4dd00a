#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "gateway/base/client.hpp"

namespace modmux {

// One client's conversation, whatever its link and framing. It cuts the input into requests, decides when each may
// start, and frames the answers.
//
// Requests for different devices are under way together, while those for one device go one at a time. With `in_order`,
// answers leave in the order of the requests, and a request that may change a device runs alone. A client without
// transaction ids cannot tell answers apart, so when it sends a new request after a pause, its earlier ones are
// abandoned.
//
// The link's driver owns the session. It calls receive() and answer(), has Gateway::serve() number and begin the
// requests, and sends output().
class Session {
 public:
  static constexpr std::size_t read_size = 1024;
  // With this many requests in the session, the client is not read from, and TCP holds it back.
  static constexpr std::size_t max_waiting_requests = 32;
  // With this much output unsent, no further request begins.
  static constexpr std::size_t max_unsent_bytes = 4096;
  static constexpr std::size_t max_under_way = 32;

  struct Request {
    enum Stage { waiting, under_way, answered };

    std::uint16_t transaction = 0;
    std::uint8_t unit = 0;
    Bytes pdu;
    Time arrived;
    bool may_change_device = false;  // It is valid, and is a write or a function that may be one.
    RequestId id = 0;                // It is 0 until the gateway has numbered the request.
    Target target;                   // The gateway sets it together with the id.
    Stage stage = waiting;
    bool is_abandoned = false;  // The client has stopped waiting, so no answer is sent.
    bool is_rerun = false;      // It runs again, since its cached answer expired behind earlier requests.
    Answer answer;
    Time awaited_since;  // When it arrived, or when the client last repeated it.
  };

  // Over datagrams, answers are taken one by one with take_finished(), and there is no output().
  explicit Session(const Framing& framing, bool over_datagrams = false)
      : framing_(framing), over_datagrams_(over_datagrams) {}

  // `answer_limit` is how long the client is taken to wait. An answer that comes later is not sent.
  void configure(bool in_order, std::optional<AnswerLimit> answer_limit) {
    in_order_ = in_order;
    answer_limit_ = answer_limit;
  }

  // Adds a request from a client that waits for each answer, and has therefore given up on any earlier request.
  void replace_requests(const Frame& frame, Time now) { add(frame, now, /*after_a_pause=*/true); }
  // Abandons every request. Writes are still carried out, but nothing is answered.
  void abandon_all() { abandon_all_but(/*kept=*/nullptr); }
  // Adds a request that came in a datagram.
  void receive(const Frame& frame, Time now);
  // Takes at most `read_size` bytes of the stream; fewer means that the link held no more. Returns false if it had to
  // discard bytes that were not a request.
  bool receive(ByteView bytes, Time now);
  // Whether a request has come, since the last call, that is valid except for its MBAP length field.
  bool take_wrong_length() { return std::exchange(has_wrong_length_, false); }
  // Whether the link may still hold bytes that arrived while reading was paused. The driver calls link_is_empty() when
  // it finds that the link holds none.
  bool suspects_backlog() const { return backlog_since_.has_value(); }
  void link_is_empty() { backlog_since_.reset(); }
  void end_of_input() { input_ended_ = true; }
  bool has_input_ended() const { return input_ended_; }
  bool wants_input() const { return !input_ended_ && requests_.size() < max_waiting_requests; }

  // Returns the oldest request that has no id yet, or null. The caller must set its `id` and `target`.
  Request* next_unnumbered();
  // Looks up the target of each request again, after a reload that may have changed where unit ids lead.
  void retarget(const std::function<Target(std::uint8_t unit)>& target_of) {
    for (Request& request : requests_) {
      request.target = target_of(request.unit);
      request.answer.own_readings.clear();
    }
  }
  // Returns the reads under way that the client has given up on since the last call.
  std::vector<RequestId> take_abandoned() { return std::exchange(abandoned_, {}); }
  // Returns the requests that have succeeded since the last call, but too late for their answers to be sent.
  std::vector<Request> take_too_late() { return std::exchange(too_late_, {}); }
  // Marks the next request that may start as under way, and returns it. Returns null if none may start.
  const Request* begin_request();
  // Takes the answer to a request under way. It goes to the output as soon as the order of answers allows.
  void answer(RequestId id, Answer answer, Time now);
  bool is_answering() const { return under_way_ > 0; }

  ByteView output() const { return output_; }
  // Drops the first `count` bytes of output(), which the driver has sent.
  void sent(std::size_t count) { drop_front(output_, count); }
  // Returns the requests of a datagram session that have been answered since the last call, abandoned ones included.
  std::vector<Request> take_finished() { return std::exchange(finished_, {}); }
  bool is_idle() const { return requests_.empty(); }
  bool is_finished() const { return input_ended_ && requests_.empty() && output_.empty(); }

 private:
  void add(const Frame& frame, Time arrived, bool after_a_pause);
  // Whether `frame` repeats the last request, and that is an unanswered read whose answer can serve both.
  bool repeats_pending_read(const Frame& frame) const;
  void abandon_all_but(const Request* kept);
  bool is_too_late(const Request& request, Time now) const;
  // Moves the answer to the output, or to take_finished(). It is not sent if the client has stopped waiting.
  void release_answer(Request& request, Time now);
  std::optional<std::size_t> restart_offset(std::size_t used, Parsed::Kind found) const;

  const Framing& framing_;
  bool over_datagrams_;
  bool in_order_ = true;
  std::optional<AnswerLimit> answer_limit_;
  Bytes input_;
  Time last_input_;
  std::vector<std::size_t> pauses_;  // The offsets in `input_` at which the client paused.
  bool had_paused_ = false;          // The client paused before the request that is arriving.
  // When reading was paused, until the link has been emptied. Requests read meanwhile count as having arrived then.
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
