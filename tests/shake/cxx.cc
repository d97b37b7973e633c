#include <map>
#include <memory>
#include <mutex>
#include <stile/mutex.h>
#include <thread>

#include "bugs.h"

namespace
{

// Each call is safe, and two in a row are not.
class Cache
{
  public:
    bool contains(int key)
    {
        std::lock_guard<std::mutex> guard(mutex_);
        return items_.count(key) > 0;
    }

    int at(int key, bool may_be_gone)
    {
        std::lock_guard<std::mutex> guard(mutex_);
        return may_be_gone && items_.count(key) == 0 ? 0 : items_.at(key);
    }

    void clear()
    {
        std::lock_guard<std::mutex> guard(mutex_);
        items_.clear();
    }

  private:
    std::mutex mutex_;
    std::map<int, int> items_{{1, 1}};
};

stile_mutex_t seat_lock;
int seats = 1;

void book_seat()
{
    stile_mutex_lock(&seat_lock);
    bool any = seats > 0;
    stile_mutex_unlock(&seat_lock);
    stile_mutex_lock(&seat_lock);
    seats -= mended ? seats > 0 : any;
    stile_mutex_unlock(&seat_lock);
}

} // namespace

void cxx_cache(void)
{
    auto cache = std::make_unique<Cache>();
    std::thread evictor([&] {
        delay(10);
        cache->clear();
    });
    if (cache->contains(1))
        cache->at(1, mended);
    evictor.join();
}

void native_check_then_act(void)
{
    std::thread rival([] {
        delay(10);
        book_seat();
    });
    book_seat();
    rival.join();
    assert(seats == 0);
}
