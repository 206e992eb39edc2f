//! Calls from JavaScript, straight on N-API. Generated wrappers register every borrowed argument,
//! which costs more than framing a short message does.

use crate::engine::Engine;
use napi::bindgen_prelude::ToNapiValue;
use napi::{Env, Error, Result, Status, check_status, sys};
use std::cell::RefCell;
use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{NonNull, null_mut};

const MAX_ARGUMENTS: usize = 8;

type Body = fn(&mut Engine, &Call) -> Result<sys::napi_value>;

#[derive(Clone, Copy)]
pub enum Function {
    /// Runs once the deferred sends have been settled.
    Settled(Body),
    /// May add to them, and settles them itself if its session needs that.
    Deferring(Body),
}

/// What a function's `data` pointer leads to. It lives until its thread's environment ends.
struct Bound {
    function: Function,
    engine: std::rc::Rc<RefCell<Engine>>,
}

/// The arguments of a call in progress. No JavaScript runs during a call, so nothing can move,
/// shrink or detach the memory that they lend.
pub struct Call<'a> {
    pub env: sys::napi_env,
    arguments: [sys::napi_value; MAX_ARGUMENTS],
    scope: PhantomData<&'a ()>,
}

pub fn invalid(what: &str) -> Error {
    Error::new(Status::InvalidArg, what)
}

/// Returns an object with `functions` as its properties, all on `engine`.
pub fn export(
    env: Env,
    engine: Engine,
    functions: &[(&CStr, Function)],
) -> Result<sys::napi_value> {
    let engine = std::rc::Rc::new(RefCell::new(engine));
    let mut object = null_mut();
    // SAFETY: `env` is that of the call in progress.
    check_status!(unsafe { sys::napi_create_object(env.raw(), &mut object) })?;
    for &(name, function) in functions {
        let bound = Box::into_raw(Box::new(Bound { function, engine: engine.clone() }));
        // SAFETY: the hook runs once, after the last JavaScript of this environment.
        env.add_env_cleanup_hook(bound, |bound| drop(unsafe { Box::from_raw(bound) }))?;
        let (env, name, mut value) = (env.raw(), name.as_ptr(), null_mut());
        // SAFETY: `name` is a C string, and `enter` reads `bound` as the type that it has.
        unsafe {
            let (length, data) = (-1, bound.cast());
            check_status!(sys::napi_create_function(
                env,
                name,
                length,
                Some(enter),
                data,
                &mut value
            ))?;
            check_status!(sys::napi_set_named_property(env, object, name, value))?;
        }
    }
    Ok(object)
}

/// Runs a function. An error or a panic becomes an exception.
unsafe extern "C" fn enter(env: sys::napi_env, info: sys::napi_callback_info) -> sys::napi_value {
    let mut call = Call { env, arguments: [null_mut(); MAX_ARGUMENTS], scope: PhantomData };
    let (mut count, mut data) = (MAX_ARGUMENTS, null_mut::<c_void>());
    // SAFETY: `arguments` has room for `count` values, and `export` made `data` from a `Bound`.
    let bound = unsafe {
        let arguments = call.arguments.as_mut_ptr();
        sys::napi_get_cb_info(env, info, &mut count, arguments, null_mut(), &mut data);
        &*data.cast::<Bound>()
    };
    let run = AssertUnwindSafe(|| {
        let engine = &mut bound.engine.borrow_mut();
        match bound.function {
            Function::Deferring(body) => body(engine, &call),
            Function::Settled(body) => {
                engine.settle();
                body(engine, &call)
            }
        }
    });
    let reason = match catch_unwind(run) {
        Ok(Ok(value)) => return value,
        Ok(Err(error)) => error.to_string(),
        Err(_) => "the addon panicked".into(),
    };
    let message = std::ffi::CString::new(format!("Internal error: {reason}")).unwrap_or_default();
    // SAFETY: both are C strings, which the call copies.
    unsafe { sys::napi_throw_error(env, c"WS_ERR_INTERNAL".as_ptr(), message.as_ptr()) };
    null_mut()
}

impl Call<'_> {
    pub const UNDEFINED: Result<sys::napi_value> = Ok(null_mut());

    pub fn value(&self, index: usize) -> sys::napi_value {
        self.arguments[index]
    }

    #[inline]
    pub fn u32(&self, index: usize) -> Result<u32> {
        let mut value = 0;
        // SAFETY: the handle belongs to this call, and N-API checks its type.
        check_status!(unsafe {
            sys::napi_get_value_uint32(self.env, self.value(index), &mut value)
        })?;
        Ok(value)
    }

    /// A length or a limit, which may pass 32 bits. Infinity becomes the largest value.
    pub fn u64(&self, index: usize) -> Result<u64> {
        let mut value = 0.0;
        // SAFETY: the handle belongs to this call, and N-API checks its type.
        check_status!(unsafe {
            sys::napi_get_value_double(self.env, self.value(index), &mut value)
        })?;
        Ok(value as u64)
    }

    pub fn bool(&self, index: usize) -> Result<bool> {
        let mut value = false;
        // SAFETY: the handle belongs to this call, and N-API checks its type.
        check_status!(unsafe {
            sys::napi_get_value_bool(self.env, self.value(index), &mut value)
        })?;
        Ok(value)
    }

    /// The bytes of a `Uint8Array`. Another thread may be writing to them if they are shared, so
    /// do nothing with them but copy each byte once. A race then gives a torn message and no more.
    #[inline]
    pub fn bytes(&self, index: usize) -> Result<&[u8]> {
        // SAFETY: `view` gives live memory that this thread leaves alone until the call ends.
        Ok(unsafe { self.view(index)?.as_ref() })
    }

    /// # Safety
    /// No other argument in use overlaps this one, and it is not shared with another thread.
    #[inline]
    #[expect(clippy::mut_from_ref, reason = "the memory is JavaScript's, not part of `self`")]
    pub unsafe fn bytes_mut(&self, index: usize) -> Result<&mut [u8]> {
        // SAFETY: `view` gives live memory, and the caller vouches that nothing else reaches it.
        Ok(unsafe { self.view(index)?.as_mut() })
    }

    /// Two arrays, unless they overlap.
    ///
    /// # Safety
    /// The target is borrowed only this once, and is not shared with another thread.
    #[inline]
    #[expect(clippy::mut_from_ref, reason = "the memory is JavaScript's, not part of `self`")]
    pub unsafe fn source_and_target(
        &self,
        source: usize,
        target: usize,
    ) -> Result<(&[u8], &mut [u8])> {
        let (source, mut target) = (self.view(source)?, self.view(target)?);
        let (from, to) = (source.addr().get(), target.addr().get());
        if !source.is_empty() && from < to + target.len() && to < from + source.len() {
            return Err(invalid("the source overlaps the target"));
        }
        // SAFETY: `view` gives live memory, and the two were just shown to be disjoint.
        Ok(unsafe { (source.as_ref(), target.as_mut()) })
    }

    /// A detached or out-of-bounds array has no bytes.
    #[inline]
    fn view(&self, index: usize) -> Result<NonNull<[u8]>> {
        let (mut data, mut length) = (null_mut(), 0);
        // SAFETY: the handle belongs to this call, and N-API checks that it is a view.
        check_status!(unsafe {
            sys::napi_get_buffer_info(self.env, self.value(index), &mut data, &mut length)
        })?;
        Ok(match NonNull::new(data.cast()) {
            Some(data) => NonNull::slice_from_raw_parts(data, length),
            None => NonNull::slice_from_raw_parts(NonNull::dangling(), 0),
        })
    }

    /// Encodes a string as UTF-8 into `scratch`, which it must not fill.
    #[inline]
    pub fn text<'s>(&self, index: usize, scratch: &'s mut [u8]) -> Result<&'s [u8]> {
        let (target, room, mut length) = (scratch.as_mut_ptr().cast(), scratch.len(), 0);
        // SAFETY: N-API checks the handle's type, and writes at most `room` bytes.
        check_status!(unsafe {
            sys::napi_get_value_string_utf8(self.env, self.value(index), target, room, &mut length)
        })?;
        // A character of up to four bytes and the terminator would have fitted, so none was cut.
        if length + 5 > room {
            return Err(invalid("the string is too long"));
        }
        Ok(&scratch[..length])
    }

    #[inline]
    pub fn result(&self, value: impl ToNapiValue) -> Result<sys::napi_value> {
        // SAFETY: `env` is that of this call.
        unsafe { ToNapiValue::to_napi_value(self.env, value) }
    }

    /// Copies `bytes` into a `Buffer` that JavaScript owns, since Electron forbids external ones.
    pub fn buffer(&self, bytes: &[u8]) -> Result<sys::napi_value> {
        let source = bytes.as_ptr().cast();
        let mut value = null_mut();
        // SAFETY: `source` is readable for that length.
        check_status!(unsafe {
            sys::napi_create_buffer_copy(self.env, bytes.len(), source, null_mut(), &mut value)
        })?;
        Ok(value)
    }
}
