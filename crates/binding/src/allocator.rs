//! The system's allocator, except that wide alignments are made inside an ordinary block.
//!
//! glibc's `posix_memalign` looks for more room than it keeps, so the hole that one block leaves is
//! too small for the next of the same size. zlib takes such a block for each long message, and the
//! heap would grow to several times what is in use.

use std::alloc::{GlobalAlloc, Layout, System};

/// The widest alignment that `malloc` gives by itself.
const NATURAL: usize = 16;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// The ordinary block that has room for `layout`, with the block's own address in front of it.
fn padded(layout: Layout) -> Option<Layout> {
    Layout::from_size_align(layout.size() + layout.align(), NATURAL).ok()
}

// SAFETY: each block comes from `System` and returns to it with the same layout. A wide block starts
// from `NATURAL` to `align` bytes into its padded one, so it and the address before it both fit.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() <= NATURAL {
            // SAFETY: the caller's promises are passed on.
            return unsafe { System.alloc(layout) };
        }
        // SAFETY: a padded layout is never empty.
        let block = padded(layout).map_or(std::ptr::null_mut(), |it| unsafe { System.alloc(it) });
        if block.is_null() {
            return block;
        }
        // SAFETY: both places are inside the block, and aligned for an address.
        unsafe {
            let start = block.add(layout.align() - block.addr() % layout.align());
            start.cast::<*mut u8>().sub(1).write(block);
            start
        }
    }

    #[inline]
    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: `alloc` made a wide block, so it had a padded layout and wrote the address.
        unsafe {
            if layout.align() <= NATURAL {
                return System.dealloc(start, layout);
            }
            let block = start.cast::<*mut u8>().sub(1).read();
            System.dealloc(block, padded(layout).unwrap_unchecked());
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on, and a block that is not null has this size.
        unsafe {
            if layout.align() <= NATURAL {
                return System.alloc_zeroed(layout);
            }
            let start = self.alloc(layout);
            if !start.is_null() {
                start.write_bytes(0, layout.size());
            }
            start
        }
    }

    #[inline]
    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` makes a valid layout. Both blocks hold the copy.
        unsafe {
            if layout.align() <= NATURAL {
                return System.realloc(start, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(start, layout.size().min(size));
                self.dealloc(start, layout);
            }
            moved
        }
    }
}
