#include <cstdio>
#include <stile.h>
#include <thread>

int main()
{
    stile_mutex_t mutex = STILE_MUTEX_INIT;
    int total = 0;
    auto count = [&] {
        for (int i = 0; i < 500; i++) {
            STILE_MUTEX_GUARD(&mutex);
            total++;
        }
    };
    std::thread other(count);
    count();
    other.join();
    std::printf("counted %d\n", total);
}
