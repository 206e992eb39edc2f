//! Ticks and order-book snapshots on a random walk.

use fastrand::Rng;

/// Five letters and a currency. Servers read it at a fixed offset, as the topic of a message.
pub fn symbol(topic: usize) -> String {
    let letter = |place: u32| char::from(b'A' + (topic / 26usize.pow(place) % 26) as u8);
    (0..5).rev().map(letter).chain("-USD".chars()).collect()
}

pub struct Market {
    rng: Rng,
    symbol: String,
    sequence: u64,
    time: u64,
    cents: i64,
    /// The sizes of the bid and the ask at each level.
    levels: Vec<[f64; 2]>,
}

impl Market {
    pub fn new(topic: usize, mut rng: Rng) -> Self {
        let (sequence, cents) = (rng.u64(10_000_000..50_000_000), rng.i64(2_000_000..8_000_000));
        let time = 1_750_000_000_000;
        Self { rng, symbol: symbol(topic), sequence, time, cents, levels: Vec::new() }
    }

    pub fn tick(&mut self) -> String {
        let head = self.step("trade");
        let (price, size) = (self.price(0), self.rng.f64() * 2.0);
        let side = if self.rng.bool() { "buy" } else { "sell" };
        let [bid, ask] = [self.rng.i64(-20..0), self.rng.i64(1..=20)].map(|it| self.price(it));
        format!(
            r#"{head},"price":"{price:.2}","size":"{size:.4}","side":"{side}","bestBid":"{bid:.2}","bestAsk":"{ask:.2}"}}"#
        )
    }

    /// A snapshot of about `size` bytes. A fifth of its levels change from one to the next.
    pub fn book(&mut self, size: usize) -> String {
        const BYTES_PER_LEVEL: usize = 44;
        let head = self.step("snapshot");
        self.levels.resize((size - head.len()) / BYTES_PER_LEVEL, [0.0; 2]);
        for size in self.levels.as_flattened_mut() {
            if *size == 0.0 || self.rng.u8(..5) == 0 {
                *size = self.rng.f64() * 9.0;
            }
        }
        let [bids, asks] = [(0, -1), (1, 1)].map(|(side, direction)| {
            let levels = self.levels.iter().zip(1..).map(|(sizes, depth)| {
                format!(r#"["{:.2}","{:.4}"]"#, self.price(direction * depth), sizes[side])
            });
            levels.collect::<Vec<_>>().join(",")
        });
        format!(r#"{head},"bids":[{bids}],"asks":[{asks}]}}"#)
    }

    /// Moves the market on, and gives the fields that open every message.
    fn step(&mut self, kind: &str) -> String {
        self.sequence += 1;
        self.time += self.rng.u64(..40);
        self.cents += self.rng.i64(-10..=10);
        let Self { symbol, sequence, time, .. } = self;
        format!(r#"{{"symbol":"{symbol}","type":"{kind}","sequence":{sequence},"timestamp":{time}"#)
    }

    fn price(&self, offset: i64) -> f64 {
        (self.cents + offset) as f64 / 100.0
    }
}
