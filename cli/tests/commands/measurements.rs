//! The long runs behind the figures in docs/operations.md. CI runs short ones.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use crate::common::*;
use crate::operations::chaos;
use crate::operations::replicas::Cluster;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, PgBouncer and nginx, and takes minutes"]
async fn a_thousand_faults() {
    chaos::run(std::env::var("EQUIPOISE_SEED").map_or(1, |seed| seed.parse().unwrap()), 1000).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Linux, and measures"]
async fn slow_readers() {
    crate::readers::two_hundred_readers(Duration::from_secs(30)).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx, and measures"]
async fn takeovers() {
    let (mut cluster, mut times) = (Cluster::start(&[]).await, Vec::new());
    for _ in 0..15 {
        times.push(cluster.kill_an_owner().await);
    }
    times.sort();
    println!("rounds went on after {:.2?} at the median, and {:.2?} at most", times[7], times[14]);

    let (marathon, is_done) = (Marathon::start(&cluster.client).await, AtomicBool::new(false));
    let fences = || cluster.database.ask("SELECT sum(fence) FROM sessions");
    let before = fences();
    std::thread::scope(|threads| {
        for _ in 0..4 * std::thread::available_parallelism().unwrap().get() {
            threads.spawn(|| {
                while !is_done.load(SeqCst) {
                    std::hint::spin_loop()
                }
            });
        }
        std::thread::sleep(Duration::from_secs(30));
        is_done.store(true, SeqCst);
    });
    assert_eq!(fences(), before, "a session changed hands under load");
    marathon.converges().await;
}
