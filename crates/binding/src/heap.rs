//! What the C library's allocator holds for the whole process. Only glibc 2.33 and later tell.

#[derive(Default)]
pub struct Heap {
    /// The bytes that have been allocated and not freed.
    pub used: usize,
    /// The bytes that the allocator has from the system.
    pub held: usize,
}

/// The function is looked up by name, so that the addon also loads with an older glibc.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn measure() -> Heap {
    type Mallinfo = unsafe extern "C" fn() -> libc::mallinfo2;
    // SAFETY: the name is a C string, and a function of that name has that type.
    let info = unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"mallinfo2".as_ptr());
        std::mem::transmute::<*mut libc::c_void, Option<Mallinfo>>(symbol).map(|it| it())
    };
    info.map_or_else(Heap::default, |info| Heap {
        used: info.uordblks + info.hblkhd,
        held: info.arena + info.hblkhd,
    })
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn measure() -> Heap {
    Heap::default()
}
