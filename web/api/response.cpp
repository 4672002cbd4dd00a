#include "web/api/response.hpp"

#include "gateway/base/json.hpp"

namespace modmux::web {
namespace {

// The page may load only its own files and may not parse a string as HTML, so a device's text can never run as code.
constexpr const char* content_security_policy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

}  // namespace

Response respond(std::string_view content_type, std::string body) {
  return {.headers = {{"Content-Type", std::string(content_type)},
                      {"Cache-Control", "no-store"},
                      {"Content-Security-Policy", content_security_policy},
                      {"Cross-Origin-Resource-Policy", "same-origin"},
                      {"Referrer-Policy", "no-referrer"},
                      {"X-Content-Type-Options", "nosniff"}},
          .body = std::move(body)};
}

Response error_response(unsigned status, std::string_view message) {
  json::object error;
  error["error"] = message;
  Response response = respond("application/json", to_text(error));
  response.status = status;
  return response;
}

}  // namespace modmux::web
