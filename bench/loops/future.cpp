/* Two threads take turns through std::promise and std::future, with a new pair for each number. */
#include "loop.hpp"

#include <future>
#include <memory>

namespace
{

/* Each value brings the future of the next. */
class FutureQueue
{
  public:
    void push(uint64_t number)
    {
        std::promise<Pointer> next;
        tail.set_value(std::make_unique<Link>(Link{number, next.get_future()}));
        tail = std::move(next);
    }

    uint64_t pop()
    {
        Pointer link = head.get();
        head = std::move(link->next);
        return link->number;
    }

  private:
    struct Link;
    using Pointer = std::unique_ptr<Link>;
    struct Link {
        uint64_t number;
        std::future<Pointer> next;
    };
    std::promise<Pointer> tail;
    std::future<Pointer> head = tail.get_future();
};

} // namespace

int main(int argc, char **argv)
{
    return serve(argc, argv, {{"future", round_trips<FutureQueue>}});
}
