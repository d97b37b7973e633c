// A producer and a consumer share a bounded queue, under Monitor.Wait and Monitor.Pulse.
using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Globalization;
using System.Threading;

class MonoQueue
{
    static readonly Queue<long> numbers = new Queue<long>();
    static int capacity;

    static void Push(long number)
    {
        lock (numbers) {
            while (numbers.Count == capacity) Monitor.Wait(numbers);
            numbers.Enqueue(number);
            Monitor.Pulse(numbers);
        }
    }

    static long Pop()
    {
        lock (numbers) {
            while (numbers.Count == 0) Monitor.Wait(numbers);
            Monitor.Pulse(numbers);
            return numbers.Dequeue();
        }
    }

    static long Transfer(double seconds)
    {
        long sent = 0, inOrder = 0;
        var consumer = new Thread(() => {
            for (long number; (number = Pop()) != 0; )
                if (number == inOrder + 1) inOrder++;
        });
        consumer.Start();
        var clock = Stopwatch.StartNew();
        while (sent % 64 != 0 || clock.Elapsed.TotalSeconds < seconds) Push(++sent);
        Push(0);
        consumer.Join();
        if (inOrder != sent) throw new Exception("an item was lost or out of order");
        return sent;
    }

    static void Main(string[] arguments)
    {
        capacity = int.Parse(arguments[0]);
        for (string line; (line = Console.ReadLine()) != null; )
            Console.WriteLine(Transfer(double.Parse(line, CultureInfo.InvariantCulture)));
    }
}
