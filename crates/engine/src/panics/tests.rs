//! One run of traffic for each place at which it can panic.

use crate::{Compression, Engine, Error, Frame, Lane, Message, SessionId, inbox};
use millrace_protocol::deflate::{Deflater, Inflater, Params, Tuning};
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Batch, Codecs, Decoder, Encoder, Event, Limits, Rules};
use std::cell::Cell;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;

const MEMBERS: usize = 4;
const STEPS: usize = 4;
const RULES: Rules = Rules { expect_masked: false, validate_utf8: true, limits: Limits::NONE };

thread_local! {
    static POINTS_LEFT: Cell<usize> = const { Cell::new(0) };
}

pub fn panic_if_due() {
    if POINTS_LEFT.replace(POINTS_LEFT.get().saturating_sub(1)) == 1 {
        // Unlike `panic!`, this prints nothing.
        std::panic::resume_unwind(Box::new(()));
    }
}

struct Member {
    session: SessionId,
    own: UnixStream,
    peer: UnixStream,
    sent: Vec<String>,
    has_failed: bool,
}

fn open(engine: &mut Engine) -> Member {
    let tuning = Tuning { level: 6, threshold: 0, require_gain: false };
    let encoder = Encoder::new(Some(Deflater::new(Params::new(15, true), tuning)));
    let session = engine.open(Decoder::new(RULES, None), encoder);
    let (own, peer) = UnixStream::pair().unwrap();
    engine.attach(session, Some(own.as_raw_fd()), 0).unwrap();
    engine.set_writable(session, true).unwrap();
    engine.start_poller().unwrap();
    assert!(engine.watch(session).unwrap());
    Member { session, own, peer, sent: Vec::new(), has_failed: false }
}

fn messages_in(wire: &[u8]) -> Vec<String> {
    let (mut payloads, mut events) = (vec![0; inbox::PAYLOAD_BYTES], Vec::new());
    let mut decoder = Decoder::new(RULES, Some(Inflater::new(Params::new(15, true))));
    decoder.decode(wire, &mut Batch::new(&mut payloads, &mut events), &mut Codecs::default());
    let text_of = |event: &Event| match event {
        Event::Data(piece) => String::from_utf8_lossy(&payloads[piece.bytes.clone()]).into_owned(),
        _ => panic!("the peer got something other than a message"),
    };
    events.iter().map(text_of).collect()
}

fn receive(engine: &mut Engine, members: &mut [Member]) {
    for (index, member) in members.iter_mut().enumerate() {
        member.peer.write_all(&[0x82, 1, index as u8]).unwrap();
    }
    let (mut inbox, mut served) = (vec![0; inbox::BYTES], 0);
    while let round @ [_, ..] = &engine.read_round().to_vec()[..] {
        for (session, _) in round {
            let index = members.iter().position(|it| it.session == *session).unwrap();
            match engine.decode_unread(*session, &mut inbox) {
                Ok(()) => assert_eq!(inbox[0], index as u8),
                Err(_) => members[index].has_failed = true,
            }
            served += 1;
        }
    }
    assert_eq!(served, MEMBERS);
}

fn flush(engine: &mut Engine, members: &mut [Member], lane: Lane) {
    while engine.flush(lane, 0) {}
    while let Some(session) = engine.next_refused() {
        assert_eq!(engine.take(session, <[u8]>::len), Err(Error::SessionFailed));
        members.iter_mut().find(|it| it.session == session).unwrap().has_failed = true;
    }
}

/// Returns how many sessions failed.
fn run() -> usize {
    let mut engine = Engine::new(true);
    let mut members: Vec<_> = (0..MEMBERS).map(|_| open(&mut engine)).collect();
    let audience = engine.create_audience();
    members.iter().for_each(|member| engine.join(audience, member.session).unwrap());
    for step in 0..STEPS {
        receive(&mut engine, &mut members);
        for compression in [Compression::None, Compression::Now, Compression::Deferred] {
            for (index, member) in members.iter_mut().enumerate() {
                let text = format!("message {step} for member {index}, sent as {compression:?}");
                let frame = Frame { head: Head::new(frame::TEXT, true), key: None, compression };
                member.has_failed |= engine.send(member.session, frame, text.as_bytes()).is_err();
                member.sent.push(text);
            }
        }
        let text = format!("the tick that every member gets in step {step}");
        let tick =
            Message { payload: text.as_bytes(), binary: false, compress: true, except: None };
        engine.publish(audience, &tick).unwrap();
        members.iter_mut().for_each(|member| member.sent.push(text.clone()));
        flush(&mut engine, &mut members, Lane::Sends);
        flush(&mut engine, &mut members, Lane::Publishes);
    }
    let mut failures = 0;
    for Member { session, own, mut peer, sent, has_failed } in members {
        engine.leave(audience, session).unwrap();
        engine.release(session).unwrap();
        drop(own);
        let mut wire = Vec::new();
        peer.read_to_end(&mut wire).unwrap();
        let received = messages_in(&wire);
        assert_eq!(received, sent[..if has_failed { received.len() } else { sent.len() }]);
        failures += usize::from(has_failed);
    }
    assert_eq!(engine.census().staged, 0);
    failures
}

#[test]
fn a_panic_fails_its_own_session_and_the_others_lose_nothing() {
    POINTS_LEFT.set(usize::MAX);
    assert_eq!(run(), 0);
    let points = usize::MAX - POINTS_LEFT.get();
    let mut runs_by_failures = [0; MEMBERS + 1];
    for point in 1..=points {
        POINTS_LEFT.set(point);
        runs_by_failures[run()] += 1;
    }
    // In each step one system call reads for all, and one writes for all. Their outcome is unknown
    // after a panic. A panic at the very end of the publish has interrupted nobody's frame, and nor
    // has one in the second flush, which finds nothing left.
    assert_eq!(runs_by_failures, [2 * STEPS, points - 4 * STEPS, 0, 0, 2 * STEPS]);
}
