#include "web/server/http.hpp"

#include <boost/beast/core/buffers_to_string.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <ctime>

#include "web/api/url.hpp"
#include "web/server/limits.hpp"

namespace modmux::web {
namespace {

namespace http = boost::beast::http;

constexpr unsigned http_1_1 = 11;

// The program never leaves the C locale, whose names are the ones wanted.
std::string http_date(std::time_t time) {
  std::tm fields{};
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S GMT", gmtime_r(&time, &fields))};
}

}  // namespace

RequestHead parse_request_head(std::string_view input) {
  if (input.empty()) return {};
  http::request_parser<http::empty_body> parser;
  parser.header_limit(limits::header_bytes);
  parser.body_limit(std::numeric_limits<std::uint64_t>::max());
  boost::beast::error_code error;
  const std::size_t size =
      parser.put(boost::asio::buffer(input.data(), std::min<std::size_t>(input.size(), limits::header_bytes)), error);
  const auto& request = parser.get();
  const Location location = locate(request.target());
  RequestHead head{RequestHead::complete, request.method_string(), location.path_and_query,
                   std::string(location.host.value_or(request[http::field::host])), !parser.is_done()};
  head.size = size;
  if (error == http::error::need_more || error == http::error::header_limit) {
    head.kind = input.size() < limits::header_bytes ? RequestHead::need_more : RequestHead::too_large;
  } else if (error) {
    head.kind = RequestHead::malformed;
  }
  const std::size_t hosts = request.count(http::field::host);
  head.has_wrong_hosts = hosts > 1 || (hosts == 0 && request.version() >= http_1_1);
  head.keep_alive = request.version() == http_1_1 && request.keep_alive();
  return head;
}

std::string head_of(const Response& response, bool keep_alive) {
  http::response<http::empty_body> message;
  message.result(response.status);
  for (const Header& header : response.headers) message.set(header.name, header.value);
  message.set(http::field::date, http_date(std::time(nullptr)));
  message.keep_alive(keep_alive);
  message.content_length(response.body.size());
  return boost::beast::buffers_to_string(http::fields::writer(message, http_1_1, response.status).get());
}

}  // namespace modmux::web
