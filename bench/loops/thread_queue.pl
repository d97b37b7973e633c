# A producer and a consumer share a Thread::Queue with a limit.
use v5.30;
use warnings;
use threads;
use Thread::Queue;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC);

my $queue = Thread::Queue->new;
my $counts = Thread::Queue->new;
$queue->limit = $ARGV[0];

# Starting a thread copies the interpreter, so one consumer serves every run.
my $consumer = async {
    my $in_order = 0;
    while (defined(my $number = $queue->dequeue)) {
        $in_order++ if $number == $in_order + 1;
        next if $number;
        $counts->enqueue($in_order);
        $in_order = 0;
    }
};

STDOUT->autoflush;
while (my $seconds = <STDIN>) {
    my $deadline = clock_gettime(CLOCK_MONOTONIC) + $seconds;
    my $sent = 0;
    $queue->enqueue(++$sent) while $sent % 64 || clock_gettime(CLOCK_MONOTONIC) < $deadline;
    $queue->enqueue(0);
    die "an item was lost or out of order" if $counts->dequeue != $sent;
    say $sent;
}
$queue->end;
$consumer->join;
