mod support;

use fastrand::Rng;
use millrace_protocol::deflate::{Deflater, Params, Tuning};
use millrace_protocol::fanout::{Fanout, Scratch, Subscription, TopicHistory};
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Codecs, Encoder};
use support::Reader;

const TOPICS: usize = 3;

struct Subscriber {
    encoder: Encoder,
    reader: Reader,
    subscriptions: [Subscription; TOPICS],
}

fn subscriber(params: Params, tuning: Tuning) -> Subscriber {
    Subscriber {
        encoder: Encoder::new(Some(Deflater::new(params.clone(), tuning))),
        reader: Reader::new(params),
        subscriptions: Default::default(),
    }
}

#[test]
fn every_subscriber_inflates_any_mix_of_publishes_and_sends() {
    for seed in 0..30 {
        let mut rng = Rng::with_seed(seed);
        let (mut codecs, mut scratch) = (Codecs::default(), Scratch::default());
        let mut topics: [TopicHistory; TOPICS] = Default::default();
        let mut subscribers: Vec<_> = [8, 9, 11, 15, 15, 15]
            .map(|bits| {
                let level = [0, 1, 6, 6, 6, 9][rng.usize(..6)];
                let tuning = Tuning { level, threshold: 100, require_gain: rng.bool() };
                subscriber(Params::new(bits, rng.u8(..5) > 0), tuning)
            })
            .into();
        // With one topic and few upsets, windows stay in step with the topic's stream.
        let (topic_count, rarity) = if seed % 2 == 0 { (TOPICS, 6) } else { (1, 60) };
        for step in 0..150 {
            let length = support::length(&mut rng);
            let make = if rng.u8(..8) == 0 { support::noise } else { support::text };
            let (message, topic) = (make(&mut rng, length), rng.usize(..topic_count));
            let one = &mut subscribers[rng.usize(..6)];
            match rng.u8(..rarity + 4) {
                0 => one.subscriptions[topic] = Subscription::default(),
                1..=3 => {
                    let (head, mut wire) = (Head::new(frame::BINARY, true), Vec::new());
                    one.encoder.compressed(head, &message, None, &mut wire, &mut codecs);
                    assert!(one.reader.read(&wire) == message, "seed {seed}, send {step}");
                }
                kind => {
                    let (compress, at) = (kind > 4, &mut topics[topic]);
                    let mut publication =
                        Fanout::new(&message, true, compress, at, &mut codecs, &mut scratch);
                    for one in subscribers.iter_mut().filter(|_| rng.u8(..rarity) > 0) {
                        let wire = publication
                            .frame_for(&mut one.subscriptions[topic], &mut one.encoder)
                            .bytes;
                        assert!(one.reader.read(wire) == message, "seed {seed}, publish {step}");
                    }
                }
            }
        }
    }
}

#[test]
fn publishes_keep_most_of_the_gain_of_context_takeover() {
    let (mut codecs, mut scratch, mut topic) =
        (Codecs::default(), Scratch::default(), TopicHistory::default());
    let mut published = subscriber(Params::new(15, true), Tuning::default());
    let mut best = subscriber(Params::new(15, true), Tuning { level: 9, ..Tuning::default() });
    let mut rng = Rng::with_seed(3);
    for sequence in 0..500 {
        let (price, size) = (rng.u32(10_000..10_100), rng.u32(1..500));
        let tick = format!(
            r#"{{"type":"trade","symbol":"ACME","sequence":{sequence},"price":{price},"size":{size}}}"#
        );
        Fanout::new(tick.as_bytes(), false, true, &mut topic, &mut codecs, &mut scratch)
            .frame_for(&mut published.subscriptions[0], &mut published.encoder);
        let head = Head::new(frame::TEXT, true);
        best.encoder.compressed(head, tick.as_bytes(), None, &mut Vec::new(), &mut codecs);
    }
    let (published, best) = (published.encoder.traffic(), best.encoder.traffic());
    assert!(published.wire_bytes * 10 < best.wire_bytes * 13, "{published:?} against {best:?}");
    assert!(published.wire_bytes * 3 < published.bytes);
}

#[test]
fn long_publishes_are_as_small_as_sends_for_a_subscriber_in_step() {
    let (mut codecs, mut scratch, mut topic) =
        (Codecs::default(), Scratch::default(), TopicHistory::default());
    let [mut published, mut sent] =
        [(); 2].map(|_| subscriber(Params::new(15, true), Tuning::default()));
    let mut rng = Rng::with_seed(4);
    for _ in 0..100 {
        let message = support::text(&mut rng, 2100);
        Fanout::new(&message, false, true, &mut topic, &mut codecs, &mut scratch)
            .frame_for(&mut published.subscriptions[0], &mut published.encoder);
        sent.encoder.compressed(
            Head::new(frame::TEXT, true),
            &message,
            None,
            &mut Vec::new(),
            &mut codecs,
        );
    }
    assert!(
        published.encoder.traffic().wire_bytes * 100 <= sent.encoder.traffic().wire_bytes * 102
    );
}

#[test]
fn snapshots_that_barely_change_stay_small() {
    for length in [1500, 2100, 10_000] {
        let (mut codecs, mut scratch, mut topic) =
            (Codecs::default(), Scratch::default(), TopicHistory::default());
        let mut encoders = [6, 6, 9].map(|level| {
            Encoder::new(Some(Deflater::new(
                Params::new(15, true),
                Tuning { level, ..Tuning::default() },
            )))
        });
        let [published, sent, best] = &mut encoders;
        let (mut rng, mut subscription) = (Rng::with_seed(5), Subscription::default());
        let mut snapshot: Vec<u8> = (0..length).map(|_| rng.digit(10) as u8).collect();
        let snapshots: Vec<_> = (0..100)
            .map(|_| {
                (0..length / 700).for_each(|_| snapshot[rng.usize(..length)] = rng.digit(10) as u8);
                snapshot.clone()
            })
            .collect();
        for message in &snapshots {
            Fanout::new(message, false, true, &mut topic, &mut codecs, &mut scratch)
                .frame_for(&mut subscription, published);
        }
        for encoder in [sent, best] {
            for message in &snapshots {
                let head = Head::new(frame::TEXT, true);
                encoder.compressed(head, message, None, &mut Vec::new(), &mut codecs);
            }
        }
        let [published, sent, best] = encoders.map(|encoder| encoder.traffic().wire_bytes);
        assert!(published.max(sent) * 10 <= best * 12, "{length}: {published}, {sent}, {best}");
    }
}
