import java.util.Scanner;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.FutureTask;

/** A producer and a consumer share an ArrayBlockingQueue. */
public class JvmQueue {
    static long consume(BlockingQueue<Long> queue) throws InterruptedException {
        long inOrder = 0;
        for (long number; (number = queue.take()) != 0; )
            if (number == inOrder + 1) inOrder++;
        return inOrder;
    }

    static long transfer(double seconds, int capacity) throws Exception {
        BlockingQueue<Long> queue = new ArrayBlockingQueue<>(capacity);
        FutureTask<Long> consumer = new FutureTask<>(() -> consume(queue));
        new Thread(consumer).start();
        long deadline = System.nanoTime() + (long) (seconds * 1e9), sent = 0;
        while (sent % 64 != 0 || System.nanoTime() - deadline < 0) queue.put(++sent);
        queue.put(0L);
        if (consumer.get() != sent) throw new AssertionError("an item was lost or out of order");
        return sent;
    }

    public static void main(String[] arguments) throws Exception {
        int capacity = Integer.parseInt(arguments[0]);
        for (Scanner input = new Scanner(System.in); input.hasNextLine(); )
            System.out.println(transfer(Double.parseDouble(input.nextLine()), capacity));
    }
}
