//! Two threads take turns through Condvar or sync_channel, or several contend for a Mutex.

use std::sync::mpsc::sync_channel;
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};
use std::{env, io, thread};

/// Operations between two readings of the clock.
const BATCH: u64 = 64;

/// Calls `step(1)`, `step(2)` and so on until the deadline. Returns how many times.
fn repeat(deadline: Instant, step: impl Fn(u64)) -> u64 {
    let mut count = 0;
    while count % BATCH != 0 || Instant::now() < deadline {
        count += 1;
        step(count);
    }
    count
}

fn condvar(deadline: Instant) -> u64 {
    // The count is odd on the second thread's turn, and None at the end.
    let (turns, changed) = (Mutex::new(Some(0_u64)), Condvar::new());
    let take_turn = |parity: u64| {
        let waits = |turns: &mut Option<u64>| turns.map_or(false, |n| n % 2 != parity);
        let mut turns = changed.wait_while(turns.lock().unwrap(), waits).unwrap();
        *turns = turns.map(|n| n + 1);
        changed.notify_one();
        *turns
    };
    thread::scope(|scope| {
        scope.spawn(|| while take_turn(1).is_some() {});
        let trips = repeat(deadline, |n| assert_eq!(take_turn(0), Some(2 * n - 1)));
        *turns.lock().unwrap() = None;
        changed.notify_one();
        trips
    })
}

fn channel(deadline: Instant) -> u64 {
    let (ask, questions) = sync_channel::<u64>(1);
    let (reply, answers) = sync_channel(1);
    let echo = thread::spawn(move || questions.iter().for_each(|n| reply.send(n + 1).unwrap()));
    let trips = repeat(deadline, move |n| {
        ask.send(n).unwrap();
        assert_eq!(answers.recv(), Ok(n + 1));
    });
    echo.join().unwrap();
    trips
}

fn mutex(deadline: Instant, threads: usize) -> u64 {
    let count = Mutex::new(0_u64);
    let contend = || repeat(deadline, |_| *count.lock().unwrap() += 1);
    let total = thread::scope(|scope| {
        let team: Vec<_> = (0..threads).map(|_| scope.spawn(contend)).collect();
        team.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(*count.lock().unwrap(), total);
    total
}

fn main() {
    let arguments: Vec<String> = env::args().collect();
    for line in io::stdin().lines() {
        let deadline = Instant::now() + Duration::from_secs_f64(line.unwrap().parse().unwrap());
        let operations = match arguments[1].as_str() {
            "condvar" => condvar(deadline),
            "channel" => channel(deadline),
            "mutex" => mutex(deadline, arguments[2].parse().unwrap()),
            other => panic!("no loop {}", other),
        };
        println!("{}", operations);
    }
}
