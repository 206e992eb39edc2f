//! Builds Huffman codes (RFC 1951, section 3.2.2).

use crate::deflate::symbols::Code;

/// Codes of at most `widest` bits for the symbols whose count is not zero.
pub(super) fn codes<const N: usize>(counts: &[u32; N], widest: u8) -> [Code; N] {
    // Each leaf is a count above its symbol, so that sorting compares plain numbers.
    let (mut leaves, mut used) = ([0; N], 0);
    for (symbol, &count) in counts.iter().enumerate() {
        leaves[used] = count << 9 | symbol as u32;
        used += usize::from(count > 0);
    }
    // Some inflaters refuse an incomplete code, which one of fewer than two symbols would be.
    for symbol in (0..2).filter(|&symbol| counts[symbol] == 0) {
        if used < 2 {
            leaves[used] = symbol as u32;
            used += 1;
        }
    }
    let mut symbols = leaves;
    let leaves = &mut leaves[..used];
    leaves.sort_unstable();

    let mut codes = [(0, 0); N];
    let mut per_width = [0u16; 16];
    for flattening in 0.. {
        // Halving the counts makes the tree flatter, until it is shallow enough.
        let depths =
            depths::<N>(used, |leaf| (leaves[leaf] >> 9 >> flattening) + u32::from(flattening > 0));
        if depths[..used].iter().all(|&depth| depth <= widest) {
            for (leaf, depth) in leaves.iter().zip(depths) {
                codes[*leaf as usize % 512].1 = depth;
                per_width[usize::from(depth)] += 1;
            }
            break;
        }
    }
    let mut next = [0u16; 16];
    for width in 1..16 {
        next[width] = (next[width - 1] + per_width[width - 1]) << 1;
    }
    let symbols = &mut symbols[..used];
    if used == 2 {
        symbols.sort_unstable_by_key(|leaf| leaf % 512);
    }
    for leaf in symbols {
        let (bits, width) = &mut codes[*leaf as usize % 512];
        let next = &mut next[usize::from(*width)];
        *bits = next.reverse_bits() >> (16 - *width);
        *next += 1;
    }
    codes
}

/// The depth of each leaf in the best tree for weights that never decrease.
fn depths<const N: usize>(leaves: usize, weight: impl Fn(usize) -> u32) -> [u8; N] {
    // Branches are made in the order of their weights too, so the lightest is at one of two fronts.
    let mut weights = [u32::MAX; N];
    let (mut above_leaf, mut above_branch) = ([0u16; N], [0u16; N]);
    let (mut leaf, mut branch) = (0, 0);
    for made in 0..leaves - 1 {
        let mut sum = 0;
        for _ in 0..2 {
            if leaf < leaves && weight(leaf) <= weights[branch] {
                sum += weight(leaf);
                above_leaf[leaf] = made as u16;
                leaf += 1;
            } else {
                sum += weights[branch];
                above_branch[branch] = made as u16;
                branch += 1;
            }
        }
        weights[made] = sum;
    }
    let (mut of_branch, mut of_leaf) = ([0u8; N], [0; N]);
    for branch in (0..leaves - 2).rev() {
        of_branch[branch] = of_branch[usize::from(above_branch[branch])] + 1;
    }
    for leaf in 0..leaves {
        of_leaf[leaf] = of_branch[usize::from(above_leaf[leaf])] + 1;
    }
    of_leaf
}
