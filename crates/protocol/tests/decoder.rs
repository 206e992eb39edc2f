mod support;

use fastrand::Rng;
use millrace_protocol::deflate::{Deflater, Params, Tuning};
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Codecs, Encoder, Limits, Violation};
use support::{Seen, decode, decoder};

/// Valid frames of every kind, and what they should decode to.
fn conversation(rng: &mut Rng, masked: bool, params: &Params) -> (Vec<u8>, Vec<Seen>) {
    let tuning = Tuning { level: [0, 1, 6, 6, 9][rng.usize(..5)], ..Tuning::default() };
    let mut encoder = Encoder::new(Some(Deflater::new(params.clone(), tuning)));
    let (mut wire, mut expected, mut codecs) = (Vec::new(), Vec::new(), Codecs::default());
    let key = |rng: &mut Rng| masked.then(|| rng.u32(..).to_le_bytes());
    for _ in 0..12 {
        let (binary, compress, length) = (rng.bool(), rng.bool(), support::length(rng));
        let message = if binary { support::noise(rng, length) } else { support::text(rng, length) };
        let mut parts = support::split(rng, &message, 1 + 2 * length);
        if parts.is_empty() || rng.u8(..5) == 0 {
            parts.insert(rng.usize(..=parts.len()), &[]);
        }
        for (index, part) in parts.iter().enumerate() {
            if rng.u8(..4) == 0 {
                let ping = support::noise(rng, length % 126);
                encoder.plain(Head::new(frame::PING, true), &ping, key(rng), &mut wire);
                expected.push(Seen::Ping(ping));
            }
            let opcode =
                if index > 0 { frame::CONTINUATION } else { frame::TEXT + u8::from(binary) };
            let head = Head::new(opcode, index + 1 == parts.len());
            if compress {
                encoder.compressed(head, part, key(rng), &mut wire, &mut codecs);
            } else {
                encoder.plain(head, part, key(rng), &mut wire);
            }
        }
        expected.push(if binary { Seen::Binary(message) } else { Seen::Text(message) });
    }
    encoder.plain(Head::new(frame::CLOSE, true), b"\x03\xe8bye", key(rng), &mut wire);
    expected.push(Seen::Close(1000, b"bye".to_vec()));
    (wire, expected)
}

#[test]
fn any_split_and_any_batch_size_give_the_same_events() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (masked, params) = (rng.bool(), Params::new(rng.u8(8..=15), rng.u8(..4) > 0));
        let (wire, expected) = conversation(&mut rng, masked, &params);
        for (longest, room) in [(1 << 20, 1 << 18), (3, 1 << 18), (500, 128), (1 << 20, 300)] {
            let decoder = decoder(masked, Some(params.clone()), Limits::NONE);
            let seen = decode(decoder, support::split(&mut rng, &wire, longest), room);
            assert!(seen == expected, "seed {seed}, chunks to {longest}, room {room}");
        }
    }
}

#[test]
fn damaged_input_gives_the_same_messages_however_it_is_split() {
    let mut violations = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let params = Params::new(15, true);
        let (mut wire, _) = conversation(&mut rng, false, &params);
        wire.truncate(4000);
        for _ in 0..3 {
            let at = rng.usize(..wire.len());
            wire[at] ^= 1 << rng.u8(..8);
        }
        let mut run = |longest| {
            let decoder = decoder(false, Some(params.clone()), Limits::NONE);
            let mut seen = decode(decoder, support::split(&mut rng, &wire, longest), 1 << 18);
            // Compressed text can be wrong in two ways, and the split decides which is met first.
            if let Some(Seen::Violation(last @ Violation::InvalidUtf8)) = seen.last_mut() {
                *last = Violation::InvalidCompressedData;
            }
            seen
        };
        let whole = run(1 << 20);
        assert!(whole == run(1), "seed {seed}");
        violations += usize::from(matches!(whole.last(), Some(Seen::Violation(_))));
    }
    assert!(violations > 50);
}

#[test]
fn each_violation_is_named_and_ends_the_stream() {
    use Violation::*;
    let limits = Limits { payload: 6, fragments: 2, chunks: u32::MAX };
    let cases: [(&[u8], Violation); 20] = [
        (b"\x91\x00", UnexpectedRsv2Or3),
        (b"\xc9\x00", UnexpectedRsv1),
        (b"\x01\x00\xc0\x00", UnexpectedRsv1),
        (b"\x83\x00", InvalidOpcode(3)),
        (b"\x80\x00", InvalidOpcode(0)),
        (b"\x01\x00\x82\x00", InvalidOpcode(2)),
        (b"\x09\x00", ExpectedFin),
        (b"\x89\x7e", InvalidControlLength(126)),
        (b"\x88\x01", InvalidControlLength(1)),
        (b"\x81\x80", UnexpectedMask),
        (b"\x82\x7f\x00\x20\0\0\0\0\0\0", FrameTooLong),
        (b"\x81\x07toolong", MessageTooLong),
        (b"\x81\x01\xff", InvalidUtf8),
        (b"\x02\x03abc\x80\x04", MessageTooLong),
        (b"\xc2\x06\x4a\x4c\x84\x02\x00\x00", MessageTooLong),
        (b"\x88\x02\x03\xed", InvalidCloseCode(1005)),
        (b"\x88\x03\x03\xe8\xff", InvalidUtf8),
        (b"\x01\x00\x00\x00\x80\x00", TooManyFragments),
        (b"\xc2\x06\x03\0\x03\0\x03\0", TooManyFragments),
        (b"\xc2\x01\x07", InvalidCompressedData),
    ];
    for (bytes, violation) in cases {
        let wire = [b"\x81\x02ok", bytes, b"\x81\x02no"].concat();
        let seen = decode(decoder(false, Some(Params::new(15, true)), limits), [&wire[..]], 1024);
        assert_eq!(seen, [Seen::Text(b"ok".to_vec()), Seen::Violation(violation)]);
    }
    let unmasked = decode(decoder(true, None, limits), [&b"\x81\x00"[..]], 1024);
    assert_eq!(unmasked, [Seen::Violation(ExpectedMask)]);
}

/// One binary message with a frame for each of `payloads`.
fn fragmented(payloads: &[&[u8]], compressed: bool) -> Vec<u8> {
    let mut wire = Vec::new();
    for (index, payload) in payloads.iter().enumerate() {
        let opcode = if index == 0 { frame::BINARY } else { frame::CONTINUATION };
        let head = Head::new(opcode, index + 1 == payloads.len());
        let head = if compressed && index == 0 { head.compressed() } else { head };
        frame::write(&mut wire, head, payload, None);
    }
    wire
}

/// The length of the message in `wire`, under limits of three fragments and three reads.
fn judge(wire: &[u8], read_length: usize, exempts: bool) -> Result<usize, Violation> {
    let limits = Limits { fragments: 3, chunks: 3, ..Limits::NONE };
    let mut decoder = decoder(false, Some(Params::new(15, true)), limits);
    decoder.exempt_large_parts(exempts, exempts);
    match &decode(decoder, wire.chunks(read_length), 1024)[..] {
        [Seen::Binary(message)] => Ok(message.len()),
        [Seen::Violation(violation)] => Err(*violation),
        seen => panic!("{seen:?}"),
    }
}

#[test]
fn large_fragments_can_be_exempt_and_excuse_no_small_one() {
    let (small, large) = (&[0; 15][..], &[0; 16][..]);
    let judged = |payloads: &[&[u8]], exempts| judge(&fragmented(payloads, false), 999, exempts);
    assert_eq!(judged(&[large; 4], false), Err(Violation::TooManyFragments));
    assert_eq!(judged(&[large, small, large, small, small, large], true), Ok(93));
    assert_eq!(
        judged(&[small, large, small, large, small, large, small], true),
        Err(Violation::TooManyFragments)
    );
}

#[test]
fn a_fragment_that_inflates_to_much_is_large() {
    // Fixed blocks with "a" and with 100 times "a", each followed by an empty stored block.
    let small = &b"\x4a\x04\x00\x00\x00\xff\xff"[..];
    let large = &b"\x4a\x4c\xa4\x3d\x00\x00\x00\x00\xff\xff"[..];
    let judged = |payload: &[u8]| {
        judge(&fragmented(&[&[payload; 8][..], &[&[0]]].concat(), true), 999, true)
    };
    assert_eq!(judged(large), Ok(800));
    assert_eq!(judged(small), Err(Violation::TooManyFragments));
}

#[test]
fn large_reads_can_be_exempt() {
    let wire = fragmented(&[&[0; 5000]], false);
    assert_eq!(judge(&wire, 16, true), Ok(5000));
    assert_eq!(judge(&wire, 15, true), Err(Violation::TooManyChunks));
    assert_eq!(judge(&wire, 16, false), Err(Violation::TooManyChunks));
}

#[test]
fn a_compressed_message_that_stops_inside_a_block_is_refused() {
    // The first would take the missing sync marker for its last four bytes.
    for payload in [&b"\x00\x06\x00\xf9\xffab"[..], b"\xf2\x48\xcd"] {
        let mut wire = Vec::new();
        frame::write(&mut wire, Head::new(frame::BINARY, true).compressed(), payload, None);
        let decoder = decoder(false, Some(Params::new(15, true)), Limits::NONE);
        let seen = decode(decoder, [&wire[..]], 1024);
        assert_eq!(seen, [Seen::Violation(Violation::InvalidCompressedData)]);
    }
}
