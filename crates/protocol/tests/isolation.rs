//! A subscriber's bytes depend only on the messages that it received.
//!
//! Each case is played twice. The second time, all that the watched subscriber does not receive is
//! different: the content and length of the messages, and what the other subscribers are and get.

mod support;

use fastrand::Rng;
use millrace_protocol::deflate::{Params, Tuning};
use support::crowd::{Crowd, Subscriber};

const WATCHED: usize = 3;
const SUBSCRIBERS: usize = 6;

fn subscriber(rng: &mut Rng, window_bits: u8) -> Subscriber {
    let level = [0, 1, 6, 6, 6, 6, 6, 9][rng.usize(..8)];
    let tuning = Tuning { level, threshold: 100, require_gain: rng.bool() };
    Subscriber::new(Params::new(window_bits, rng.u8(..10) > 0), tuning)
}

fn message(rng: &mut Rng, usual: usize) -> Vec<u8> {
    let length = if rng.u8(..16) == 0 { support::length(rng) } else { rng.usize(..=usual) };
    if rng.u8(..16) == 0 { support::noise(rng, length) } else { support::text(rng, length) }
}

/// The frames of the watched subscriber. `seed` decides all that it receives, and `secret` the rest.
fn play(seed: u64, secret: u64) -> Vec<Vec<u8>> {
    let (known, hidden) = (&mut Rng::with_seed(seed), &mut Rng::with_seed(secret << 32 | seed));
    let window_bits = [8, 9, 10, 11, 12, 13, 14, 15, 15, 15, 15][seed as usize % 11];
    let subscribers = (0..SUBSCRIBERS).map(|at| {
        let bits = if hidden.bool() { window_bits } else { hidden.u8(8..=15) };
        if at == WATCHED { subscriber(known, window_bits) } else { subscriber(hidden, bits) }
    });
    let mut crowd = Crowd::new(subscribers.collect());
    // Few topics and few upsets give long runs, and many give the choices of single messages.
    let (topics, rarity) = [(1, 120), (1, 12), (3, 12), (30, 12)][seed as usize % 4];
    let usual = [30, 200, 200, 700, 3000][seed as usize % 5];
    let (joins_at, mut frames) = (known.usize(..80), Vec::new());

    for step in 0..250 {
        if hidden.u8(..4) == 0 {
            let other = (WATCHED + hidden.usize(1..SUBSCRIBERS)) % SUBSCRIBERS;
            crowd.send(other, &message(hidden, usual));
        }
        let topic = known.usize(..topics);
        match known.u8(..rarity) {
            0 => frames.push(crowd.send(WATCHED, &message(known, usual))),
            1 if known.bool() => crowd.resubscribe(WATCHED, topic),
            _ => {}
        }
        let (receives, compress) = (known.u8(..rarity) > 0 && step >= joins_at, known.u8(..20) > 0);
        let message = message(if receives { known } else { hidden }, usual);
        if !receives && compress && hidden.u8(..8) == 0 {
            crowd.skip(topic);
            continue;
        }
        let is_recipient = |at| if at == WATCHED { receives } else { hidden.u8(..rarity) > 0 };
        frames.extend(crowd.publish(topic, &message, compress, is_recipient).swap_remove(WATCHED));
    }
    frames
}

#[test]
fn nothing_that_a_subscriber_missed_changes_its_bytes() {
    for seed in 0..110 {
        let (first, second) = (play(seed, 1), play(seed, 2));
        assert!(first.len() > 100 && first.len() == second.len());
        let difference = first.iter().zip(&second).position(|(first, second)| first != second);
        assert_eq!(difference, None, "seed {seed}");
    }
}

#[test]
fn a_guess_at_a_secret_has_the_same_frame_however_good_it_is() {
    let frames = ["code 483920", "code 483911", "code 481111", "code 111111"].map(|secret| {
        let mut crowd = Crowd::alike(2, Tuning::default());
        crowd.publish(0, b"welcome to the room", true, |_| true);
        crowd.publish(0, secret.as_bytes(), true, |at| at == 0);
        crowd.publish(0, b"code 483920", true, |_| true)
    });
    assert!(frames.iter().all(|it| it[1] == frames[0][1]));
    let length = |guess: usize| frames[guess][0].as_ref().map(Vec::len);
    assert!(length(0) < length(3), "the subscriber that knows the secret gains from it");
}

#[test]
fn a_long_send_is_the_same_whatever_was_compressed_before_it() {
    for seed in 0..60 {
        let frames = [1, 2].map(|secret| {
            let (known, hidden) = (&mut Rng::with_seed(seed), &mut Rng::with_seed(secret));
            let mut crowd =
                Crowd::alike(2, Tuning { level: 1 + seed as u8 % 9, ..Tuning::default() });
            let digits =
                |rng: &mut Rng, length| (0..length).map(|_| rng.u8(..3)).collect::<Vec<_>>();
            [(); 3].map(|_| {
                crowd.send(1, &digits(hidden, 10_000));
                crowd.send(0, &digits(known, 2500))
            })
        });
        assert!(frames[0] == frames[1], "seed {seed}");
    }
}
