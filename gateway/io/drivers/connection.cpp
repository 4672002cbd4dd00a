#include "gateway/io/drivers/connection.hpp"

#include <poll.h>

namespace modmux {

Connection::Connection(EventLoop& loop, Gateway& gateway, std::unique_ptr<Link> link, std::shared_ptr<Client> client,
                       Owner owner)
    : gateway_(gateway),
      link_(std::move(link)),
      client_(std::move(client)),
      owner_(std::move(owner)),
      session_(client_->listener->framing()),
      standing_{Admission::Standing::idle, client_->last_request},
      watch_(loop, link_->descriptor(), [this](Watch::Event event) { receive(event); }),
      serving_(loop, [this] { serve(); }),
      sending_(loop, [this] { send(); }) {
  await_input();
}

// A socket with room in it is writable, so that gives the loop a turn between the parts of what a link holds.
void Connection::await_input() { watch_.await(link_->holds_input() ? Watch::writable : Watch::readable); }

Connection::~Connection() { gateway_.client_left(*client_, Clock::now()); }

void Connection::take(DeferredAnswer answer) {
  session_.answer(answer.request, std::move(answer.served), Clock::now());
  serve();
}

// The connections that are ready take each of these three steps together. That is quicker than one by one, since a
// system call evicts the gateway's own code from the processor's caches.
void Connection::receive(Watch::Event event) {
  if (event == Watch::failed) return end();
  try {
    if ((event == Watch::readable || link_->holds_input()) && session_.wants_input()) take_input();
  } catch (const LinkError&) {
    return end();
  }
  serving_.fire_soon();
}

void Connection::serve() {
  gateway_.serve(session_, client_, Clock::now());
  sending_.fire_soon();
}

void Connection::send() {
  try {
    while (flush() && !session_.is_idle()) gateway_.serve(session_, client_, Clock::now());
  } catch (const LinkError&) {
    return end();
  }
  if (session_.is_finished()) return end();
  standing_ = {session_.is_answering() ? Admission::Standing::awaiting_answer : Admission::Standing::idle,
               client_->last_request};
  if (!session_.output().empty()) watch_.await(Watch::writable);
  // Only an empty link shows that what comes next is new.
  pollfd input{link_->descriptor(), POLLIN, 0};
  if (session_.wants_input() && session_.suspects_backlog() && !link_->holds_input() && poll(&input, 1, 0) == 0)
    session_.link_is_empty();
  // While nothing is read, only this would notice a reset.
  if (session_.wants_input()) {
    await_input();
  } else {
    watch_.await(Watch::failed);
  }
}

// Inlined, as is flush(): after a system call the processor mispredicts each return to a caller from before it.
[[gnu::always_inline]] inline void Connection::take_input() {
  std::array<std::uint8_t, Session::read_size> buffer;
  const auto size = link_->receive(buffer);
  if (!size) return session_.end_of_input();
  if (*size == 0) return;
  if (!session_.receive(ByteView(buffer).first(*size), Clock::now())) owner_(*this, News::sent_garbage);
  if (session_.take_wrong_length()) owner_(*this, News::sent_wrong_length);
}

// True if anything was sent, which may let more requests through.
[[gnu::always_inline]] inline bool Connection::flush() {
  const std::size_t sent = session_.output().empty() ? 0 : link_->send(session_.output());
  session_.sent(sent);
  return sent > 0;
}

}  // namespace modmux
