//! Long streams of short messages, which go round a connection's history many times.

mod support;

use fastrand::Rng;
use millrace_protocol::Codecs;
use millrace_protocol::deflate::{Inflater, Params, Tuning};
use miniz_oxide::deflate::core::create_comp_flags_from_zip_params as compressor_flags;
use miniz_oxide::deflate::core::{CompressorOxide, TDEFLFlush, compress_to_output};
use support::crowd::{Crowd, Subscriber};

/// Each message is one of `subjects` texts, with a few bytes changed since it last came.
fn feed(rng: &mut Rng, subjects: usize, longest: usize, count: usize) -> Vec<Vec<u8>> {
    let mut texts = vec![Vec::new(); subjects];
    let next = |_| {
        let text = &mut texts[rng.usize(..subjects)];
        if text.is_empty() {
            let length = rng.usize(longest / 2..=longest);
            *text = support::text(rng, length);
        }
        for _ in 0..rng.usize(..=longest / 16) {
            let at = rng.usize(..text.len());
            text[at] = rng.digit(10) as u8;
        }
        text.clone()
    };
    (0..count).map(next).collect()
}

#[test]
fn a_peer_with_only_the_agreed_window_inflates_every_send() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let params = Params::new([8, 10, 12, 14, 15, 15, 15, 15][seed as usize % 8], true);
        let tuning = Tuning { require_gain: rng.bool(), ..Tuning::default() };
        let mut crowd = Crowd::new(vec![Subscriber::new(params, tuning)]);
        let longest = [6, 60, 300, 1500, 4200][seed as usize % 5];
        for message in feed(rng, [1, 8, 60][seed as usize % 3], longest, 600.min(150_000 / longest))
        {
            match rng.u8(..30) {
                0 => drop(crowd.send(0, &support::noise(rng, message.len()))),
                1 => drop(crowd.publish(0, &message, true, |_| true)),
                _ => drop(crowd.send(0, &message)),
            }
        }
    }
}

#[test]
fn a_feed_of_many_subjects_comes_to_use_its_old_messages() {
    let messages = feed(&mut Rng::with_seed(1), 50, 300, 1500);
    let [default, thorough] = [6, 7].map(|level| {
        let mut crowd = Crowd::alike(1, Tuning { level, ..Tuning::default() });
        messages.iter().for_each(|message| drop(crowd.send(0, message)));
        crowd.wire_bytes(0)
    });
    assert!(default * 100 < thorough * 125, "{default} against {thorough}");
}

/// A message that comes whole is inflated without zlib, and one that comes in two parts with it.
#[test]
fn a_short_message_inflates_as_it_does_with_zlib_even_if_it_is_damaged() {
    let (mut codecs, mut refused) = (Codecs::default(), 0);
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let mut peer = CompressorOxide::new(compressor_flags(rng.i32(1..=9), -15, 0));
        let mut inflaters = [(); 2].map(|_| Inflater::new(Params::new(15, true)));
        let (longest, count) = ([40, 400, 3000][seed as usize % 3], rng.usize(1..30));
        for (at, message) in feed(rng, 10, longest, count).into_iter().enumerate() {
            let mut payload = Vec::new();
            compress_to_output(&mut peer, &message, TDEFLFlush::Sync, |bytes| {
                payload.extend_from_slice(bytes);
                true
            });
            payload.truncate(payload.len() - 4);
            let is_damaged = at + 1 == count;
            if is_damaged {
                let within = payload.len().min([20, 2000][rng.usize(..2)]);
                payload[rng.usize(..within)] ^= 2 << rng.u8(..7);
            }
            let [whole, split] = [0, 1].map(|cut| {
                let (inflater, mut out, mut length) = (&mut inflaters[cut], vec![0; 100_000], 0);
                for (part, is_last) in [(&payload[..cut], false), (&payload[cut..], true)] {
                    let step = inflater.inflate(part, is_last, &mut out[length..], &mut codecs);
                    length += step.ok()?.written;
                }
                Some(out[..length].to_vec())
            });
            assert!(whole == split, "seed {seed}, message {at}");
            refused += usize::from(whole.is_none());
            assert!(is_damaged || whole == Some(message), "seed {seed}, message {at}");
        }
    }
    assert!((30..300).contains(&refused), "{refused}");
}
