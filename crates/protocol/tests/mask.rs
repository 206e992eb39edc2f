mod support;

use millrace_protocol::mask;

#[test]
fn equals_the_naive_loop_at_every_length_alignment_and_offset() {
    let mut rng = fastrand::Rng::with_seed(1);
    let memory = support::noise(&mut rng, 5000);
    for length in (0..300).chain([1023, 4096, 4097]) {
        for start in 0..33 {
            let (key, offset) = (rng.u32(..).to_le_bytes(), rng.usize(..9));
            let source = &memory[start..start + length];
            let naive: Vec<u8> =
                (0..length).map(|at| source[at] ^ key[(offset + at) % 4]).collect();
            let expected = [&memory[..start], &naive, &memory[start + length..]].concat();

            let (mut in_place, mut copied) = (memory.clone(), memory.clone());
            mask::apply(&mut in_place[start..start + length], mask::advance(key, offset));
            mask::copy(source, &mut copied[start..start + length], mask::advance(key, offset));
            assert!(in_place == expected && copied == expected, "{length} bytes from {start}");
        }
    }
}

#[test]
fn keys_differ_across_refills() {
    let mut keys = mask::Keys::default();
    let distinct: std::collections::HashSet<_> = (0..5000).map(|_| keys.fresh().unwrap()).collect();
    assert!(distinct.len() > 4990);
}
