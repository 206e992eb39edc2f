//! Evenly spaced moments, which do not move when someone falls behind.

use std::time::{Duration, Instant};

pub struct Schedule {
    start: Instant,
    rate: f64,
    count: u32,
    taken: u32,
}

impl Schedule {
    /// `rate` moments a second from now on, for `seconds`.
    pub fn new(rate: f64, seconds: f64) -> Self {
        Self { start: Instant::now(), rate, count: (rate * seconds).ceil() as u32, taken: 0 }
    }

    /// Takes the next moment if it has come.
    pub fn take_due(&mut self) -> Option<Instant> {
        let due = self.start + Duration::from_secs_f64(f64::from(self.taken) / self.rate);
        (!self.is_over() && due <= Instant::now()).then(|| {
            self.taken += 1;
            due
        })
    }

    pub fn is_over(&self) -> bool {
        self.taken == self.count
    }

    pub fn seconds(&self) -> f64 {
        f64::from(self.count) / self.rate
    }
}
