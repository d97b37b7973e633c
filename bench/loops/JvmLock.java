import java.util.ArrayList;
import java.util.List;
import java.util.Scanner;
import java.util.concurrent.FutureTask;
import java.util.concurrent.locks.ReentrantLock;

/** Threads count under one ReentrantLock. */
public class JvmLock {
    static final ReentrantLock lock = new ReentrantLock();
    static long total;

    static long countUntil(long deadline) {
        long own = 0;
        for (; own % 64 != 0 || System.nanoTime() - deadline < 0; own++) {
            lock.lock();
            total++;
            lock.unlock();
        }
        return own;
    }

    static long contend(double seconds, int threads) throws Exception {
        long deadline = System.nanoTime() + (long) (seconds * 1e9), sum = 0;
        total = 0;
        List<FutureTask<Long>> tasks = new ArrayList<>();
        for (int i = 0; i < threads; i++) tasks.add(new FutureTask<>(() -> countUntil(deadline)));
        for (FutureTask<Long> task : tasks) new Thread(task).start();
        for (FutureTask<Long> task : tasks) sum += task.get();
        if (sum != total) throw new AssertionError("an update was lost");
        return sum;
    }

    public static void main(String[] arguments) throws Exception {
        int threads = Integer.parseInt(arguments[0]);
        for (Scanner input = new Scanner(System.in); input.hasNextLine(); )
            System.out.println(contend(Double.parseDouble(input.nextLine()), threads));
    }
}
