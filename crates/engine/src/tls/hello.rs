//! Reads the one thing in a client's hello that rustls passes over.

const MAX_FRAGMENT_LENGTH: &[u8] = &[0, 1];

/// The most data that the client wants in a record (RFC 6066). `records` start with its hello.
pub fn wanted_record_size(mut records: &[u8]) -> Option<usize> {
    let mut hello = Vec::new();
    // Each record starts with its type and version.
    while let Some(body) = take(&mut records, 3).and_then(|_| take_sized(&mut records, 2)) {
        hello.extend_from_slice(body);
    }
    // The type, length, version and random bytes come first.
    let mut rest = hello.get(1 + 3 + 2 + 32..)?;
    // Then come the session's id, the ciphers and the compression methods.
    for width in [1, 2, 1] {
        take_sized(&mut rest, width)?;
    }
    let mut extensions = take_sized(&mut rest, 2)?;
    loop {
        let extension = (take(&mut extensions, 2)?, take_sized(&mut extensions, 2)?);
        if let (MAX_FRAGMENT_LENGTH, &[power @ 1..=4]) = extension {
            return Some(256 << power);
        }
    }
}

fn take<'a>(bytes: &mut &'a [u8], length: usize) -> Option<&'a [u8]> {
    bytes.split_off(..length)
}

/// Takes what has its length in front, in `width` bytes.
fn take_sized<'a>(bytes: &mut &'a [u8], width: usize) -> Option<&'a [u8]> {
    let length = take(bytes, width)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    take(bytes, length)
}
