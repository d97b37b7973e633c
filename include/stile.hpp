/* The native API for C++17. See stile-c++(7). */
#ifndef STILE_HPP
#define STILE_HPP

#include <stile.h>

#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <optional>
#include <system_error>
#include <type_traits>
#include <utility>

namespace stile
{

/* A deadline for the C calls. One that is too far off to hold, such as hours::max(), is never. */
template <class Rep, class Period> timespec deadline_after(std::chrono::duration<Rep, Period> time)
{
    auto ns = std::chrono::duration<long double, std::nano>(time).count();
    if (!(ns > 0))
        return stile_deadline_after(0);
    return stile_deadline_after(ns < INT64_MAX ? static_cast<int64_t>(ns) + 1 : INT64_MAX);
}

namespace detail
{

/* Holds any duration without overflow, and any 64-bit count of nanoseconds exactly. */
using wide = std::chrono::duration<long double, std::nano>;

constexpr std::nullptr_t forever = nullptr;
constexpr struct at_once_t {
} at_once;

template <class Clock, class Duration> auto time_left(std::chrono::time_point<Clock, Duration> end)
{
    return wide(end.time_since_epoch()) - wide(Clock::now().time_since_epoch());
}

/* These return the result of call(deadline), which is one of the _until calls. */
template <class Call> int timed(std::nullptr_t, Call call)
{
    return call(nullptr);
}

template <class Rep, class Period, class Call>
int timed(std::chrono::duration<Rep, Period> time, Call call)
{
    timespec deadline = deadline_after(time);
    return call(&deadline);
}

/* The clock may be set back meanwhile, so it has the last word. */
template <class Clock, class Duration, class Call>
int timed(std::chrono::time_point<Clock, Duration> end, Call call)
{
    int error;
    do
        error = timed(time_left(end), call);
    while (error == ETIMEDOUT && time_left(end).count() > 0);
    return error;
}

inline void check(int error, const char *what)
{
    if (error)
#ifdef __cpp_exceptions
        throw std::system_error(error, std::generic_category(), what);
#else
        (void)what, std::terminate();
#endif
}

/* A C object of zero bytes, which stays in one place. */
template <class Raw> class object
{
  public:
    constexpr object() noexcept = default;
    object(const object &) = delete;
    object &operator=(const object &) = delete;

    Raw *native_handle() noexcept { return &raw; }

  protected:
    constexpr explicit object(Raw initial) noexcept : raw(initial) {}

    template <class Time> bool in_time(int (*until)(Raw *, const timespec *), Time time)
    {
        return timed(time, [&](const timespec *at) { return until(&raw, at); }) == 0;
    }

    Raw raw{};
};

} // namespace detail

/* Defines NAME_for(duration) and NAME_until(time_point) on one of the C calls. */
#define STILE_TIMED_(name, until)                                                                  \
    template <class Rep, class Period> bool name##_for(std::chrono::duration<Rep, Period> time)    \
    {                                                                                              \
        return in_time(until, time);                                                               \
    }                                                                                              \
    template <class Clock, class Duration>                                                         \
    bool name##_until(std::chrono::time_point<Clock, Duration> end)                                \
    {                                                                                              \
        return in_time(until, end);                                                                \
    }

class mutex : public detail::object<stile_mutex_t>
{
  public:
    void lock() noexcept STILE_NO_ANALYSIS { stile_mutex_lock(&raw); }
    bool try_lock() noexcept STILE_NO_ANALYSIS { return stile_mutex_try_lock(&raw); }
    STILE_TIMED_(try_lock, stile_mutex_lock_until)
    void unlock() noexcept STILE_NO_ANALYSIS { stile_mutex_unlock(&raw); }
};

class shared_mutex : public detail::object<stile_rwlock_t>
{
  public:
    void lock() noexcept STILE_NO_ANALYSIS { stile_rwlock_write_lock(&raw); }
    bool try_lock() noexcept STILE_NO_ANALYSIS { return stile_rwlock_try_write_lock(&raw); }
    STILE_TIMED_(try_lock, stile_rwlock_write_lock_until)
    void unlock() noexcept STILE_NO_ANALYSIS { stile_rwlock_write_unlock(&raw); }

    void lock_shared() noexcept STILE_NO_ANALYSIS { stile_rwlock_read_lock(&raw); }
    bool try_lock_shared() noexcept STILE_NO_ANALYSIS { return stile_rwlock_try_read_lock(&raw); }
    STILE_TIMED_(try_lock_shared, stile_rwlock_read_lock_until)
    void unlock_shared() noexcept STILE_NO_ANALYSIS { stile_rwlock_read_unlock(&raw); }
};

class semaphore : public detail::object<stile_sem_t>
{
  public:
    constexpr explicit semaphore(std::ptrdiff_t count = 0)
        : object(STILE_SEM_INIT(static_cast<uint64_t>(count)))
    {
        if (count < 0 || count > max())
            detail::check(EINVAL, "stile::semaphore");
    }

    static constexpr std::ptrdiff_t max() noexcept { return STILE_SEM_MAX; }

    void acquire() noexcept { stile_sem_wait(&raw); }
    bool try_acquire() noexcept { return stile_sem_try_wait(&raw); }
    STILE_TIMED_(try_acquire, stile_sem_wait_until)

    void release(std::ptrdiff_t count = 1)
    {
        detail::check(count < 0 ? EINVAL : 0, "stile::semaphore::release");
        for (stile_sem_t *sem = &raw; count > 0; count--)
            detail::check(stile_sem_post(sem), "stile::semaphore::release");
    }
};

#undef STILE_TIMED_

class condition_variable : public detail::object<stile_cond_t>
{
    using held = std::unique_lock<mutex>;

  public:
    void notify_one() noexcept { stile_cond_signal(&raw); }
    void notify_all() noexcept { stile_cond_broadcast(&raw); }

    void wait(held &lock) noexcept STILE_NO_ANALYSIS
    {
        stile_cond_wait(&raw, lock.mutex()->native_handle());
    }

    template <class Predicate> void wait(held &lock, Predicate ready)
    {
        while (!ready())
            wait(lock);
    }

    /* One wait, and no more: between two, a notification could be lost. */
    template <class Clock, class Duration>
    std::cv_status wait_until(held &lock,
                              std::chrono::time_point<Clock, Duration> end) STILE_NO_ANALYSIS
    {
        timespec deadline = deadline_after(detail::time_left(end));
        int error = stile_cond_wait_until(&raw, lock.mutex()->native_handle(), &deadline);
        return !error || detail::time_left(end).count() > 0 ? std::cv_status::no_timeout
                                                            : std::cv_status::timeout;
    }

    template <class Clock, class Duration, class Predicate>
    bool wait_until(held &lock, std::chrono::time_point<Clock, Duration> end, Predicate ready)
    {
        while (!ready())
            if (wait_until(lock, end) == std::cv_status::timeout)
                return ready();
        return true;
    }

    template <class Rep, class Period, class... Predicate>
    auto wait_for(held &lock, std::chrono::duration<Rep, Period> time, Predicate... ready)
    {
        return wait_until(lock, std::chrono::steady_clock::now() + detail::wide(time),
                          std::move(ready)...);
    }
};

/* Each value travels in an allocation of its own: an item of the C channel is a T * from new. */
template <class T> class channel
{
  public:
    explicit channel(std::size_t capacity)
    {
        detail::check(stile_channel_create(&raw, capacity), "stile::channel");
    }

    channel(const channel &) = delete;
    channel &operator=(const channel &) = delete;

    ~channel()
    {
        for (void *item; stile_channel_try_receive(raw, &item);)
            delete static_cast<T *>(item);
        stile_channel_destroy(raw);
    }

    /* A send that fails moves a T back to the caller, if it can be assigned. */
    template <class U = T> bool send(U &&value)
    {
        return put(std::forward<U>(value), detail::forever);
    }
    template <class U = T> bool try_send(U &&value)
    {
        return put(std::forward<U>(value), detail::at_once);
    }

    template <class Rep, class Period, class U = T>
    bool try_send_for(U &&value, std::chrono::duration<Rep, Period> time)
    {
        return put(std::forward<U>(value), time);
    }

    template <class Clock, class Duration, class U = T>
    bool try_send_until(U &&value, std::chrono::time_point<Clock, Duration> end)
    {
        return put(std::forward<U>(value), end);
    }

    /* Empty if the channel is closed and drained, or if the time ran out. */
    std::optional<T> receive() { return get(detail::forever); }
    std::optional<T> try_receive() { return get(detail::at_once); }

    template <class Rep, class Period>
    std::optional<T> try_receive_for(std::chrono::duration<Rep, Period> time)
    {
        return get(time);
    }

    template <class Clock, class Duration>
    std::optional<T> try_receive_until(std::chrono::time_point<Clock, Duration> end)
    {
        return get(end);
    }

    void close() noexcept { stile_channel_close(raw); }
    bool is_closed() const noexcept { return stile_channel_is_closed(raw); }
    std::size_t size() const noexcept { return stile_channel_length(raw); }
    std::size_t capacity() const noexcept { return stile_channel_capacity(raw); }
    stile_channel_t *native_handle() noexcept { return raw; }

    int fd()
    {
        int descriptor = -1;
        detail::check(stile_channel_fd(raw, &descriptor), "stile::channel::fd");
        return descriptor;
    }

  private:
    template <class Time> bool offer(void *item, Time time)
    {
        if constexpr (std::is_same_v<Time, detail::at_once_t>)
            return stile_channel_try_send(raw, item);
        else
            return !detail::timed(
                time, [&](const timespec *at) { return stile_channel_send_until(raw, item, at); });
    }

    template <class Time> bool take(void **item, Time time)
    {
        if constexpr (std::is_same_v<Time, detail::at_once_t>)
            return stile_channel_try_receive(raw, item);
        else
            return !detail::timed(time, [&](const timespec *at) {
                return stile_channel_receive_until(raw, item, at);
            });
    }

    template <class U, class Time> bool put(U &&value, Time time)
    {
        static_assert(std::is_convertible_v<U, T>, "the value must convert to the channel's type");
        auto box = std::make_unique<T>(std::forward<U>(value));
        if (offer(box.get(), time))
            return box.release() != nullptr;
        if constexpr (std::is_same_v<U, T> && std::is_move_assignable_v<T>)
            value = std::move(*box);
        return false;
    }

    template <class Time> std::optional<T> get(Time time)
    {
        void *item;
        if (!take(&item, time))
            return std::nullopt;
        std::unique_ptr<T> box(static_cast<T *>(item));
        return std::optional<T>(std::in_place, std::move(*box));
    }

    stile_channel_t *raw = nullptr;
};

} // namespace stile

#endif
