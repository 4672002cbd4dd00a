#include "gateway/io/sockets/datagram_socket.hpp"

#include <netinet/in.h>

#include <array>
#include <cstring>

#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {
namespace {

// The argument of recvmsg() and sendmsg(), with room for one control message: the packet info, which holds the local
// address.
struct DatagramMessage {
  iovec data;
  alignas(cmsghdr) std::array<std::byte, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
  msghdr header{};

  DatagramMessage(SocketAddress& peer, Bytes& bytes) : data{bytes.data(), bytes.size()} {
    header.msg_name = peer.raw();
    header.msg_namelen = peer.size;
    header.msg_iov = &data;
    header.msg_iovlen = 1;
    header.msg_control = control.data();
    header.msg_controllen = control.size();
  }

  template <class Value>
  // Returns the packet info that recvmsg() has stored, or zeros if there is none.
  Value packet_info() {
    Value value{};
    if (const cmsghdr* part = CMSG_FIRSTHDR(&header)) std::memcpy(&value, CMSG_DATA(part), sizeof value);
    return value;
  }

  template <class Value>
  void set_packet_info(int level, int type, const Value& value) {
    cmsghdr part{};
    part.cmsg_len = CMSG_LEN(sizeof value);
    part.cmsg_level = level;
    part.cmsg_type = type;
    std::memcpy(control.data(), &part, sizeof part);
    // CMSG_LEN(0) is the size of the padded header, after which the data begins.
    std::memcpy(&control[CMSG_LEN(0)], &value, sizeof value);
    header.msg_controllen = CMSG_SPACE(sizeof value);
  }
};

}  // namespace

DatagramSocket::DatagramSocket(const Endpoint& address)
    : address_(address),
      socket_(socket(address.address.is_v4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  const auto set = [&](int level, int option, int value) {
    return setsockopt(descriptor(), level, option, &value, sizeof value) == 0;
  };
  SocketAddress native = SocketAddress::of(address);
  const bool is_set_up = socket_ && (address.address.is_v4()
                                         ? set(IPPROTO_IP, IP_PKTINFO, 1)
                                         : set(IPPROTO_IPV6, IPV6_V6ONLY, 0) && set(IPPROTO_IPV6, IPV6_RECVPKTINFO, 1));
  if (!is_set_up || bind(descriptor(), native.raw(), native.size) != 0)
    throw std::system_error(errno, std::generic_category());
}

std::optional<Datagram> DatagramSocket::receive() const {
  SocketAddress peer;
  // An IPv4 address is held as ::ffff:a.b.c.d. `v4_any` supplies that prefix, and the rest is filled in below.
  Datagram datagram{.local = {v4_any, address_.port}, .bytes = Bytes(longest_datagram)};
  DatagramMessage message(peer, datagram.bytes);
  const ssize_t size = recvmsg(descriptor(), &message.header, 0);
  if (size < 0) return std::nullopt;
  datagram.bytes.resize(static_cast<std::size_t>(size));
  datagram.peer = peer.endpoint();
  auto& local = datagram.local.address.bytes;
  if (address_.address.is_v4()) {
    // Unlike ipi_addr, this is an address of this machine even for a broadcast, so an answer can be sent from it.
    const in_addr destination = message.packet_info<in_pktinfo>().ipi_spec_dst;
    std::memcpy(&local[IpAddress::v4_offset], &destination, sizeof destination);
  } else {
    const in6_addr destination = message.packet_info<in6_pktinfo>().ipi6_addr;
    std::memcpy(local.data(), &destination, sizeof destination);
  }
  return datagram;
}

void DatagramSocket::send(Datagram datagram) const {
  SocketAddress peer = SocketAddress::of(datagram.peer);
  DatagramMessage message(peer, datagram.bytes);
  const auto& local = datagram.local.address.bytes;
  if (datagram.peer.address.is_v4()) {
    in_pktinfo source{};
    std::memcpy(&source.ipi_spec_dst, &local[IpAddress::v4_offset], sizeof source.ipi_spec_dst);
    message.set_packet_info(IPPROTO_IP, IP_PKTINFO, source);
  } else {
    in6_pktinfo source{};
    std::memcpy(&source.ipi6_addr, local.data(), sizeof source.ipi6_addr);
    message.set_packet_info(IPPROTO_IPV6, IPV6_PKTINFO, source);
  }
  sendmsg(descriptor(), &message.header, 0);
}

}  // namespace modmux
