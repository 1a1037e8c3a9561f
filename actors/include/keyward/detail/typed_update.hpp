// The forms that an updater may have. Part of <keyward/updater.hpp>.
#pragma once

#include <keyward/detail/callables.hpp>
#include <keyward/value.hpp>

namespace keyward::detail {

template <class Function>
using update_result = std::remove_cvref_t<std::invoke_result_t<Function&, const value&>>;

template <class Function>
concept plain_update = value_like<update_result<Function>>;

template <class Function>
concept asynchronous_update =
    is_pending<update_result<Function>> && value_like<awaited_t<update_result<Function>>>;

template <class Result, class Parameter>
std::type_identity<Parameter> sole_parameter(const std::function<Result(Parameter)>&);

template <class Function>
using parameter_of =
    typename decltype(sole_parameter(std::function{std::declval<Function>()}))::type;

template <class Function>
concept typed_update =
    !std::invocable<Function&, const value&> && requires { typename parameter_of<Function>; };

template <class T>
concept unconvertible = !std::convertible_to<T, value>;

template <class T>
struct present {
  using type = T;
};
template <class T>
struct present<std::optional<T>> {
  using type = T;
};

/// One run of a function that takes its own type.
template <class Function>
class typed_run {
  using parameter = parameter_of<Function>;
  using argument = std::remove_cvref_t<parameter>;
  using subject = typename present<argument>::type;

public:
  using result = std::invoke_result_t<Function&, parameter>;

  static constexpr bool takes_number =
      std::is_arithmetic_v<subject> && !std::same_as<subject, bool>;

  static value run(Function& function, const value& held) {
    typed_run one{held};
    if constexpr (std::is_void_v<result>) {
      function(std::forward<parameter>(one.current_));
      return one.finish_in_place();
    } else {
      return one.finish(function(std::forward<parameter>(one.current_)));
    }
  }

  static pending<value> run_and_await(std::shared_ptr<Function> function, value held) {
    typed_run one{held};
    const auto running = (*function)(std::forward<parameter>(one.current_));
    if constexpr (std::is_void_v<awaited_t<result>>) {
      co_await running;
      co_return one.finish_in_place();
    } else {
      const auto next = co_await running;
      co_return one.finish(next);
    }
  }

private:
  explicit typed_run(const value& held) : held_{held}, current_(read(held)) {
    if constexpr (std::is_class_v<subject> && !text_like<subject> && value_like<argument>)
      before_ = current_;
  }

  static argument read(const value& held) try {
    return (takes_number ? numeric(held) : held).template as_known<argument>();
  } catch (const error& cause) {
    throw error{cause.code(),
                held.is_undefined()
                    ? "the key is unset; give the updater a guard, or let it take a std::optional"
                    : std::string{"the updater cannot take what the key holds: "} + cause.what()};
  }

  template <class Next>
  [[nodiscard]] value finish(const Next& next) const {
    if constexpr (!std::convertible_to<const Next&, value>)
      refuse_type<Next>();
    else if constexpr (std::same_as<typename present<Next>::type, subject>)
      return with_unknown_fields(held_, before_, value(next));
    else
      return value(next);
  }

  [[nodiscard]] value finish_in_place() const {
    static_assert(
        std::same_as<parameter, argument&>,
        "an updater must return the next value, or change an argument that is a reference");
    return finish(current_);
  }

  value held_;
  argument current_;
  /// What the type has made of `held_`.
  value before_;
};

} // namespace keyward::detail
