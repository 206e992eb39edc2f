mod support;

use millrace_protocol::utf8::Validator;

/// Whether some continuation makes `prefix` valid.
fn is_viable(prefix: &[u8]) -> bool {
    std::str::from_utf8(prefix).err().is_none_or(|error| error.error_len().is_none())
}

#[test]
fn fails_at_the_first_piece_that_no_text_could_start_with() {
    const EDGES: [u8; 12] =
        [0x7f, 0x80, 0x8f, 0x90, 0xa0, 0xbf, 0xc0, 0xe0, 0xed, 0xf0, 0xf4, 0xf5];
    let mut rng = fastrand::Rng::with_seed(2);
    let mut valid = 0;
    for _ in 0..20_000 {
        let length = rng.usize(1..100);
        let mut text = support::text(&mut rng, length);
        for _ in 0..rng.usize(..3) {
            let at = rng.usize(..text.len());
            text[at] = EDGES[rng.usize(..EDGES.len())];
        }
        text.truncate(length);
        let (mut validator, mut end) = (Validator::default(), 0);
        let longest = [1, 3, 80][rng.usize(..3)];
        let is_alive = support::split(&mut rng, &text, longest).into_iter().all(|piece| {
            end += piece.len();
            let is_alive = validator.push(piece, false);
            assert_eq!(is_alive, is_viable(&text[..end]), "{:x?}", &text[..end]);
            is_alive
        });
        let is_valid = is_alive && validator.push(&[], true);
        assert_eq!(is_valid, std::str::from_utf8(&text).is_ok(), "{text:x?}");
        valid += usize::from(is_valid);
    }
    assert!((2000..18_000).contains(&valid));
}
