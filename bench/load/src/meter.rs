//! Turns a stretch of load into figures.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::control::serve_rounds;
use crate::options::Options;

/// What a scenario has received so far.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub messages: u64,
    /// Messages on the connections whose bytes are weighed.
    pub weighed: u64,
    pub wire_bytes: u64,
}

impl Tally {
    /// The mean size of a weighed message's frames.
    pub fn wire(&self) -> Option<f64> {
        (self.weighed > 0).then(|| self.wire_bytes as f64 / self.weighed as f64)
    }
}

pub trait Scenario {
    /// Applies load for at least `duration`, then waits until nothing is in flight.
    fn run_for(&mut self, duration: Duration) -> Result<Tally>;

    /// Fails if the server still has a message to deliver.
    fn settle(&mut self) -> Result<()>;
}

pub fn measure(scenario: &mut impl Scenario, options: &Options) -> Result<Value> {
    // Also before the warm-up, so that the first ping does not upset the server's optimized code.
    scenario.settle()?;
    scenario.run_for(options.warm_up_duration())?;
    serve_rounds(|_| round(scenario, options))
}

/// Both ends of a round are quiet, so the messages counted are exactly those that the server paid
/// for, however long a slow server takes over one burst.
fn round(scenario: &mut impl Scenario, options: &Options) -> Result<Value> {
    let (cpu_before, start) = (cpu_seconds(options.pid)?, Instant::now());
    let tally = scenario.run_for(options.duration())?;
    let (cpu, wall) = (cpu_seconds(options.pid)? - cpu_before, start.elapsed().as_secs_f64());
    scenario.settle()?;
    let mut figures = json!({
        "rate": tally.messages as f64 / cpu,
        "wallRate": tally.messages as f64 / wall,
        "busy": cpu / wall,
    });
    if let Some(wire) = tally.wire() {
        figures["wire"] = wire.into();
    }
    Ok(figures)
}

/// User and system time of all threads, ended ones too. `/proc/PID/stat` holds the same sum, but
/// in steps of 10 ms.
pub fn cpu_seconds(pid: i32) -> Result<f64> {
    let mut clock = 0;
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: each call only writes to the local that it is given.
    let read = unsafe {
        libc::clock_getcpuclockid(pid, &mut clock) == 0
            && libc::clock_gettime(clock, &mut time) == 0
    };
    ensure!(read, "cannot read the CPU clock of process {pid}");
    Ok(time.tv_sec as f64 + time.tv_nsec as f64 / 1e9)
}

/// The median, 99th percentile and maximum, in milliseconds.
pub fn percentiles(mut delays: Vec<Duration>) -> Result<Value> {
    ensure!(!delays.is_empty(), "no delay was measured");
    let mut at = |percent: usize| {
        let rank = (delays.len() * percent).div_ceil(100) - 1;
        delays.select_nth_unstable(rank).1.as_secs_f64() * 1e3
    };
    Ok(json!({ "p50": at(50), "p99": at(99), "max": at(100) }))
}
