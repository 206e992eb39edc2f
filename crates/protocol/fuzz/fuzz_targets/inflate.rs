//! A compressed message is accepted exactly when another inflater accepts it, with the same bytes.
//! Read whole, a short one takes the fast path; split, the same one goes through zlib.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use millrace_fuzz::reader::{Reader, Seen, Split};
use millrace_fuzz::reference::{self, Blocks};
use millrace_protocol::deflate::Params;
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Codecs, Violation};
use std::sync::LazyLock;

const LIMIT: usize = 40_000;
const WINDOW: usize = 1 << 15;

/// Irregular, so that a copy from the wrong distance shows.
static NOISE: LazyLock<Vec<u8>> =
    LazyLock::new(|| (0..=u32::from(u16::MAX)).map(|at| (at.wrapping_pow(3) >> 7) as u8).collect());

#[derive(Arbitrary, Debug)]
struct Case<'a> {
    context_takeover: bool,
    dictionary_length: u16,
    split: Split,
    messages: Vec<Vec<Blocks<'a>>>,
}

fuzz_target!(|case: Case| {
    let dictionary = &NOISE[..case.dictionary_length.into()];
    let params =
        Params { dictionary: Some(dictionary.into()), ..Params::new(15, case.context_takeover) };
    let whole = Split::WHOLE;
    let mut readers = [&whole, &case.split]
        .map(|split| (Reader::lenient(LIMIT as u64, Some(params.clone())), split));
    let (mut window, mut codecs) = (dictionary.to_vec(), Codecs::default());

    for blocks in &case.messages {
        let (payload, mut wire) = (reference::payload(blocks), Vec::new());
        frame::write(&mut wire, Head::new(frame::BINARY, true).compressed(), &payload, None);
        window.drain(..window.len().saturating_sub(WINDOW));
        let expected = reference::inflate(&window, &payload, LIMIT);

        for (reader, split) in &mut readers {
            let inflated = match reader.read(&wire, split, &mut codecs).as_slice() {
                [Seen::Message { bytes, .. }] => Some(bytes.clone()),
                [Seen::Violation(Violation::InvalidCompressedData | Violation::MessageTooLong)] => {
                    None
                }
                other => panic!("{other:?}"),
            };
            assert_eq!(inflated, expected, "{payload:02x?} in {split:?}");
        }
        let Some(message) = expected else { return };
        if case.context_takeover {
            window.extend(message);
        }
    }
});
