use napi::sys;
use std::ffi::{CStr, c_int, c_void};
use std::sync::OnceLock;

/// The libuv functions in use. They are looked up at run time, so that the addon still loads in a
/// host without them.
pub struct Libuv {
    pub handle_size: unsafe extern "C" fn(c_int) -> usize,
    pub poll_init: unsafe extern "C" fn(*mut sys::uv_loop_s, *mut c_void, c_int) -> c_int,
    pub poll_start: unsafe extern "C" fn(*mut c_void, c_int, OnPoll) -> c_int,
    pub reference: unsafe extern "C" fn(*mut c_void),
    pub unreference: unsafe extern "C" fn(*mut c_void),
    pub close: unsafe extern "C" fn(*mut c_void, unsafe extern "C" fn(*mut c_void)),
}

type OnPoll = unsafe extern "C" fn(*mut c_void, c_int, c_int);

impl Libuv {
    pub fn get() -> Option<&'static Self> {
        static FOUND: OnceLock<Option<Libuv>> = OnceLock::new();
        FOUND.get_or_init(Self::find).as_ref()
    }

    fn find() -> Option<Self> {
        /// # Safety
        /// `F` is the pointer type of the C function `name`.
        unsafe fn symbol<F>(name: &CStr) -> Option<F> {
            // SAFETY: `name` is a C string, and the caller vouches for the type.
            unsafe {
                let address = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
                (!address.is_null()).then(|| std::mem::transmute_copy(&address))
            }
        }
        // SAFETY: the fields have the signatures of `uv.h`, which are fixed for libuv 1.
        unsafe {
            Some(Self {
                handle_size: symbol(c"uv_handle_size")?,
                poll_init: symbol(c"uv_poll_init")?,
                poll_start: symbol(c"uv_poll_start")?,
                reference: symbol(c"uv_ref")?,
                unreference: symbol(c"uv_unref")?,
                close: symbol(c"uv_close")?,
            })
        }
    }
}
