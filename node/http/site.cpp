#include "node/http/site.hpp"

#include <keyward/notation.hpp>

#include "actors/engine/engine.hpp"
#include "messages/text/sha256.hpp"
#include "node/http/metrics.hpp"
#include "node/status/cluster_activity.hpp"

#include <fmt/core.h>
#include <openssl/evp.h>

namespace keyward {
namespace {

constexpr std::string_view page_template =
#include "status_page.inc"
    ;

/// The hash by which a Content-Security-Policy allows the page's one element of this name.
std::string hash_of_element(std::string_view name) {
  const std::string opening = fmt::format("<{}>", name);
  std::string_view content = page_template.substr(page_template.find(opening) + opening.size());
  content = content.substr(0, content.find(fmt::format("</{}>", name)));

  const auto digest = sha256(content);
  std::array<unsigned char, 2 * SHA256_DIGEST_LENGTH> base64{};
  const int size = EVP_EncodeBlock(base64.data(), digest.data(), SHA256_DIGEST_LENGTH);
  return "sha256-" + std::string(base64.begin(), base64.begin() + size);
}

http_reply status_page(const value& status) {
  static const std::string policy =
      fmt::format("default-src 'none'; script-src '{}'; style-src '{}'; connect-src 'self'; "
                  "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
                  hash_of_element("script"), hash_of_element("style"));
  // With no "<" in it, nothing that users have named can end the element that holds the JSON.
  std::string json;
  for (const char each : to_notation(status))
    json += each == '<' ? std::string_view{"\\u003c"} : std::string_view{&each, 1};

  constexpr std::string_view slot = "{{status}}";
  std::string page{page_template};
  page.replace(page.find(slot), slot.size(), json);
  return {200, std::move(page), "text/html; charset=utf-8", policy};
}

bool has_status_right(const login_result& caller) {
  return caller.login && caller.login->rights.holds_everywhere(user_right::status);
}

http_reply refuse_caller(const login_result& caller) {
  if (caller.is_busy)
    return {429, "too many logins are waiting; try again shortly\n"};
  if (!caller.login)
    return {401, "this page needs a user's name and password, or one of the cluster's passwords "
                 "with any other name\n"};
  return {403, "this page needs the right `status`, which this user lacks\n"};
}

http_reply health(const node_report& report) {
  if (report.failed)
    return {503, "failed: the node has stopped working; see its log\n"};
  return {200, "ok\n"};
}

http_reply readiness(const node_report& report, bool may_see_status) {
  if (report.is_ready())
    return {200, "ready\n"};
  std::string body = "not ready\n";
  if (may_see_status)
    for (const std::string& warning : warnings_of(report))
      body.append(warning) += '\n';
  return {503, std::move(body)};
}

} // namespace

pending<http_reply> answer_restartable(pending<std::optional<std::string>> checking,
                                       login_result caller) {
  const std::optional<std::string> why_not = co_await checking;
  http_reply reply{200, "this node may be stopped\n"};
  if (why_not)
    reply = {503, "do not stop this node\n" + (has_status_right(caller) ? *why_not + '\n' : "")};
  co_return reply;
}

pending<http_reply> answer_top(engine& of, login_result caller) {
  if (!has_status_right(caller))
    co_return refuse_caller(caller);
  http_reply reply{503, "this needs a cluster at level 2; see the status\n"};
  if (of.level() < level_2)
    co_return reply;
  const pending<value> describing = describe_activity(of, caller.login->rights);
  try {
    const value described = co_await describing;
    reply = {200, to_notation(described) + '\n', "application/json"};
  } catch (const error& cause) {
    reply.body = fmt::format("{}\n", cause.what());
  }
  co_return reply;
}

http_reply answer_http(std::string_view path, const login_result& caller,
                       const node_report& report) {
  const bool may_see_status = has_status_right(caller);
  // A load balancer has no password, and needs no more than yes or no.
  if (path == "/health")
    return health(report);
  if (path == "/ready")
    return readiness(report, may_see_status);
  if (!may_see_status)
    return refuse_caller(caller);
  if (path == "/")
    return status_page(make_status(report));
  if (path == "/status")
    return {200, to_notation(make_status(report)) + '\n', "application/json"};
  if (path == "/metrics")
    return {200, make_metrics(report), "text/plain; version=0.0.4; charset=utf-8"};
  return {404,
          "no such page; there are /, /status, /top, /metrics, /health, /ready and /restartable\n"};
}

} // namespace keyward
