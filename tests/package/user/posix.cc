#include <future>

#include "provider.h"

int main()
{
    return std::async(std::launch::async, print_provider, "pthread_cond_wait").get();
}
