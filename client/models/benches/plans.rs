//! The server's time and memory a round of `bundle`, as the shared variables and the parties grow. It needs Linux.

use std::process::Command;
use std::sync::Arc;

use equipoise_models::{Offer, Sharing};
use equipoise_solver::{Driver, Options, Problem, Proposal, Reply, Subproblem};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The shared variables and the parties. Each case is ten times the one that it is compared with.
const SERIES: [&[(usize, usize)]; 2] =
    [&[(10, 2), (100, 2), (1_000, 2), (10_000, 2)], &[(10, 2), (10, 20), (10, 200)]];

/// The first of ten rounds that are timed, early and late. By the early one the server holds all the proposals that
/// it keeps, which are fewer in a large plan.
fn windows(variables: usize, parties: usize) -> [u64; 2] {
    if variables * parties < 2_000 { [200, 300] } else { [50, 100] }
}

/// For each variable a kink, its steepness and a curvature: the cost `a |x - b| + c (x - b)^2 / 2`.
fn propose(terms: &[[f64; 3]], task: &Subproblem) -> Proposal {
    let metric = task.metric.as_ref().and_then(|metric| metric.as_diagonal());
    let (mut point, mut slope, mut value) = (Vec::new(), Vec::new(), 0.0);
    for (at, &[kink, steepness, curvature]) in terms.iter().enumerate() {
        let weight = task.step.weight * metric.map_or(1.0, |metric| metric[at]);
        let pull = weight * (task.centre[at] - kink);
        let step = (pull - pull.clamp(-steepness, steepness)) / (weight + curvature);
        point.push(kink + step);
        slope.push(pull - weight * step);
        value += steepness * step.abs() + 0.5 * curvature * step * step;
    }
    let mut proposal = Proposal::new(point, slope, vec![0.0; terms.len()]);
    proposal.value = Some(value);
    proposal
}

/// This thread's time on a core, which other programs don't add to.
fn processor_seconds() -> f64 {
    // The kernel brings the figure up to date when it schedules.
    std::thread::yield_now();
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").expect("Linux");
    figures.split(' ').next().and_then(|first| first.parse::<f64>().ok()).expect("nanoseconds") / 1e9
}

fn peak_mebibytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux");
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).expect("a peak");
    line.trim().trim_end_matches(" kB").parse::<f64>().expect("a number") / 1024.0
}

/// Prints the milliseconds a round and the peak memory, for each window.
fn measure(variables: usize, parties: usize) {
    let names: Vec<String> = (0..variables).map(|at| format!("v{at}")).collect();
    let offers: Vec<Offer> = (0..parties).map(|at| Offer::listed(&format!("p{at}"), names.clone())).collect();
    let Sharing { blocks, mut constraints, .. } = Sharing::new(&offers).expect("the names match");
    // No point meets this, so the rounds go on.
    constraints[0].tolerance = Some(f64::MIN_POSITIVE);
    let problem = Arc::new(Problem::new(blocks, constraints).expect("a valid plan"));
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut term = |_| [10.0, 2.0, 0.1].map(|most| random.random_range(0.0..most));
    let costs: Vec<Vec<[f64; 3]>> = (0..parties).map(|_| (0..variables).map(&mut term).collect()).collect();

    let mut driver =
        Driver::new(problem.clone(), Options::default(), &vec![true; parties]).expect("a valid plan");
    let (mut seconds, windows) = (Vec::new(), windows(variables, parties));
    for rounds in 1..=windows[1] + 10 {
        let round = driver.round().expect("the rounds go on").clone();
        for (at, task) in round.tasks(&problem).enumerate() {
            let mut reply = Reply::default();
            reply.gradient = Some(vec![0.0; variables]);
            reply.proposal = task.propose.map(|task| propose(&costs[at], &task));
            driver.set_takes_metric(at, true);
            driver.accept(at, reply).expect("a valid reply");
        }
        let began = processor_seconds();
        driver.advance(1);
        seconds.push(processor_seconds() - began);
        if let Some(&first) = windows.iter().find(|&&first| rounds == first + 10) {
            print!("{} {} ", 100.0 * seconds[first as usize..].iter().sum::<f64>(), peak_mebibytes());
        }
    }
}

fn main() {
    let sizes: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    if let [variables, parties] = sizes[..] {
        return measure(variables, parties);
    }
    println!(
        "| shared variables | parties | ms a round | over the row above | later, over that | peak MiB | later |"
    );
    println!("|---|---|---|---|---|---|---|");
    for series in SERIES {
        let mut above = None;
        for (variables, parties) in series {
            // Each case has a process of its own, so that its peak memory is its own.
            let own = std::env::current_exe().expect("this program");
            let out = Command::new(own)
                .args([variables, parties].map(usize::to_string))
                .output()
                .expect("a run")
                .stdout;
            let figures: Vec<f64> =
                String::from_utf8_lossy(&out).split_whitespace().filter_map(|x| x.parse().ok()).collect();
            let [early, peak, late, later_peak] = figures[..] else { panic!("the case failed") };
            let growth =
                above.replace(early).map_or(String::new(), |above: f64| format!("{:.1}", early / above));
            println!(
                "| {variables} | {parties} | {early:.1} | {growth} | {:.2} | {peak:.0} | {later_peak:.0} |",
                late / early
            );
        }
    }
}
