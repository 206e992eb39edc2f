//! Subscribers and their topics. Every frame is inflated and held to its message.

use super::Reader;
use millrace_protocol::deflate::{Deflater, Params, Tuning};
use millrace_protocol::fanout::{Fanout, Scratch, Subscription, TopicHistory};
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Codecs, Encoder};
use std::collections::HashMap;

pub struct Subscriber {
    encoder: Encoder,
    reader: Reader,
    subscriptions: HashMap<usize, Subscription>,
}

impl Subscriber {
    pub fn new(params: Params, tuning: Tuning) -> Self {
        Self {
            encoder: Encoder::new(Some(Deflater::new(params.clone(), tuning))),
            reader: Reader::new(params),
            subscriptions: HashMap::new(),
        }
    }
}

#[derive(Default)]
pub struct Crowd {
    subscribers: Vec<Subscriber>,
    topics: HashMap<usize, TopicHistory>,
    codecs: Codecs,
    scratch: Scratch,
}

impl Crowd {
    pub fn new(subscribers: Vec<Subscriber>) -> Self {
        Self { subscribers, ..Self::default() }
    }

    /// With context takeover and the whole window.
    pub fn alike(count: usize, tuning: Tuning) -> Self {
        Self::new((0..count).map(|_| Subscriber::new(Params::new(15, true), tuning)).collect())
    }

    pub fn send(&mut self, to: usize, message: &[u8]) -> Vec<u8> {
        let (Subscriber { encoder, reader, .. }, mut wire) = (&mut self.subscribers[to], vec![]);
        let head = Head::new(frame::BINARY, true);
        encoder.compressed(head, message, None, &mut wire, &mut self.codecs);
        assert!(reader.read(&wire) == message);
        wire
    }

    /// Returns the frame of each subscriber.
    pub fn publish(
        &mut self,
        topic: usize,
        message: &[u8],
        compress: bool,
        mut is_recipient: impl FnMut(usize) -> bool,
    ) -> Vec<Option<Vec<u8>>> {
        let Self { subscribers, topics, codecs, scratch } = self;
        let history = topics.entry(topic).or_default();
        let mut fanout = Fanout::new(message, true, compress, history, codecs, scratch);
        let mut numbered = HashMap::new();
        let frames = subscribers.iter_mut().enumerate().map(|(at, one)| {
            is_recipient(at).then(|| {
                let subscription = one.subscriptions.entry(topic).or_default();
                let frame = fanout.frame_for(subscription, &mut one.encoder);
                assert!(one.reader.read(frame.bytes) == message);
                assert!(
                    numbered.entry(frame.number).or_insert(frame.bytes.to_vec()) == frame.bytes
                );
                frame.bytes.to_vec()
            })
        });
        frames.collect()
    }

    pub fn skip(&mut self, topic: usize) {
        self.topics.entry(topic).or_default().skip();
    }

    pub fn resubscribe(&mut self, at: usize, topic: usize) {
        self.subscribers[at].subscriptions.remove(&topic);
    }

    pub fn wire_bytes(&self, at: usize) -> u64 {
        self.subscribers[at].encoder.traffic().wire_bytes
    }
}
