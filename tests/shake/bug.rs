// The waiter is notified before the result is stored: `bug [mended]`.
use std::sync::{Arc, Condvar, Mutex};
use std::{env, thread, time::Duration};

fn main() {
    let mended = env::args().len() > 1;
    let shared = Arc::new((Mutex::new(false), Condvar::new(), Mutex::new(None)));
    let theirs = Arc::clone(&shared);
    let worker = thread::spawn(move || {
        let (done, changed, result) = &*theirs;
        if mended {
            *result.lock().unwrap() = Some(42);
        }
        *done.lock().unwrap() = true;
        changed.notify_one();
        *result.lock().unwrap() = Some(42);
    });
    let (done, changed, result) = &*shared;
    drop(changed.wait_while(done.lock().unwrap(), |done| !*done));
    thread::sleep(Duration::from_millis(5));
    assert_eq!(*result.lock().unwrap(), Some(42));
    worker.join().unwrap();
}
