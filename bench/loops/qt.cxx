/* A producer and a consumer share a bounded queue, under QMutex and QWaitCondition. */
#include "loop.hpp"

#include <QMutex>
#include <QWaitCondition>

namespace
{

struct Monitor : QMutex {
    QWaitCondition changed;
    void wait() { changed.wait(this); }
    void signal() { changed.wakeOne(); }
};

} // namespace

int main(int argc, char **argv)
{
    return serve(argc, argv, {{"queue", transfers<MonitorQueue<Monitor>>}});
}
