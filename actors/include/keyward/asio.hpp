// Calls in Boost.Asio programs. No other public header includes Asio.
#pragma once

#include <keyward/detail/callables.hpp>

#include <boost/asio/associated_executor.hpp>
#include <boost/asio/async_result.hpp>
#include <boost/asio/execution.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace keyward {

namespace detail {

template <class T, class Handler>
void post_when_ready(const pending<T>& call, Handler handler) {
  const auto executor = boost::asio::get_associated_executor(handler);
  // Without work, `run` would return while the call is still on its way.
  auto working = boost::asio::prefer(executor, boost::asio::execution::outstanding_work.tracked);
  call.then([to = std::optional{std::move(working)},
             handler = std::move(handler)](const pending<T>& done) mutable {
    boost::asio::post(*std::exchange(to, std::nullopt),
                      [handler = std::move(handler), done]() mutable { std::move(handler)(done); });
  });
}

} // namespace detail

/// An operation with the signature `void(pending<T>)`, which passes the call on once it is ready.
/// It completes on the handler's executor, whose context must not be destroyed before that.
template <class T, class Token>
auto async_wait(const pending<T>& call, Token&& token) {
  const auto start = [](auto handler, const pending<T>& awaited) {
    detail::post_when_ready(awaited, std::move(handler));
  };
  return boost::asio::async_initiate<Token, void(pending<T>)>(start, token, call);
}

#ifdef BOOST_ASIO_HAS_CO_AWAIT

namespace detail {

template <class T>
boost::asio::awaitable<T> await_in_asio(pending<T> call) {
  if (!call.ready())
    co_await async_wait(call, boost::asio::use_awaitable);
  co_return call.get();
}

} // namespace detail

/// For `co_await` in an Asio coroutine, which then goes on in its own executor.
template <detail::is_pending Call>
[[nodiscard]] boost::asio::awaitable<detail::awaited_t<Call>> as_awaitable(Call&& call) {
  static_assert(!detail::is_fragile_call<Call>,
                "this g++ would destroy the lambda's captures, or the braced argument, twice; put "
                "it in a variable before the co_await");
  return detail::await_in_asio(call);
}

#endif

} // namespace keyward
