# A producer and a consumer share a SizedQueue.

def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

$stdout.sync = true
$stdin.each_line do |seconds|
  queue = SizedQueue.new(Integer(ARGV[0]))
  consumer = Thread.new do
    in_order = 0
    while (number = queue.pop)
      in_order += 1 if number == in_order + 1
    end
    in_order
  end
  deadline = now + Float(seconds)
  sent = 0
  queue.push(sent += 1) while sent % 64 != 0 || now < deadline
  queue.close
  abort "an item was lost or out of order" if consumer.value != sent
  puts sent
end
