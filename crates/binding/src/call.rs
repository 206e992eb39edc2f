//! The arguments and results of calls from JavaScript, straight on N-API. Generated wrappers
//! register every borrowed argument, which costs more than framing a short message does.

use millrace_engine::Id;
use napi::bindgen_prelude::{FromNapiValue, ToNapiValue};
use napi::{check_status, sys};
use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};

const MAX_ARGUMENTS: usize = 8;

/// An error here is always a mistake in the library, never a peer's or an application's.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
pub type Returned = Result<sys::napi_value>;

/// The arguments of a call in progress. No JavaScript runs during a call, so nothing can move,
/// shrink or detach the memory that they lend.
pub struct Call<'a> {
    pub env: sys::napi_env,
    arguments: [sys::napi_value; MAX_ARGUMENTS],
    scope: PhantomData<&'a ()>,
}

impl Call<'_> {
    pub const UNDEFINED: Returned = Ok(null_mut());

    /// Also returns the `data` of the function that was called.
    ///
    /// # Safety
    /// The arguments are those of a call in progress, which the result does not outlive.
    #[inline]
    pub unsafe fn begin(env: sys::napi_env, info: sys::napi_callback_info) -> (Self, *mut c_void) {
        let mut call = Call { env, arguments: [null_mut(); MAX_ARGUMENTS], scope: PhantomData };
        let (mut count, mut data) = (MAX_ARGUMENTS, null_mut());
        let arguments = call.arguments.as_mut_ptr();
        // SAFETY: `arguments` has room for `count` values.
        unsafe { sys::napi_get_cb_info(env, info, &mut count, arguments, null_mut(), &mut data) };
        (call, data)
    }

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

    #[inline]
    pub fn id<I: Id>(&self, index: usize) -> Result<I> {
        Ok(I::from_number(self.f64(index)? as i64 as u64))
    }

    /// An id or a descriptor that may be absent, which JavaScript says with a negative number.
    #[inline]
    pub fn optional(&self, index: usize) -> Result<Option<u64>> {
        Ok(u64::try_from(self.f64(index)? as i64).ok())
    }

    /// A length or a limit, which may pass 32 bits. Infinity becomes the largest value.
    pub fn u64(&self, index: usize) -> Result<u64> {
        Ok(self.f64(index)? as u64)
    }

    /// Milliseconds, as microseconds. Infinity becomes the largest value.
    pub fn micros(&self, index: usize) -> Result<u64> {
        Ok((self.f64(index)? * 1000.0) as u64)
    }

    #[inline]
    pub fn f64(&self, index: usize) -> Result<f64> {
        let mut value = 0.0;
        // SAFETY: the handle belongs to this call, and N-API checks its type.
        check_status!(unsafe {
            sys::napi_get_value_double(self.env, self.value(index), &mut value)
        })?;
        Ok(value)
    }

    pub fn bool(&self, index: usize) -> Result<bool> {
        let mut value = false;
        // SAFETY: the handle belongs to this call, and N-API checks its type.
        check_status!(unsafe {
            sys::napi_get_value_bool(self.env, self.value(index), &mut value)
        })?;
        Ok(value)
    }

    /// An object of the library's own making, which has no getters that could run JavaScript.
    pub fn object<T: FromNapiValue>(&self, index: usize) -> Result<T> {
        // SAFETY: the handle belongs to this call, and the conversion checks its type.
        Ok(unsafe { T::from_napi_value(self.env, self.value(index)) }?)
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
            return Err("the source overlaps the target".into());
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
            return Err("the string is too long".into());
        }
        Ok(&scratch[..length])
    }

    #[inline]
    pub fn result(&self, value: impl ToNapiValue) -> Returned {
        // SAFETY: `env` is that of this call.
        Ok(unsafe { ToNapiValue::to_napi_value(self.env, value) }?)
    }

    pub fn id_result(&self, id: impl Id) -> Returned {
        self.result(id.number() as f64)
    }

    /// Like `result`, with `undefined` for nothing.
    #[inline]
    pub fn maybe(&self, value: Option<impl ToNapiValue>) -> Returned {
        value.map_or(Self::UNDEFINED, |value| self.result(value))
    }

    /// An object with these properties.
    pub fn record<'n>(&self, fields: impl IntoIterator<Item = (&'n CStr, Returned)>) -> Returned {
        let mut object = null_mut();
        // SAFETY: `env` is that of this call.
        check_status!(unsafe { sys::napi_create_object(self.env, &mut object) })?;
        for (name, value) in fields {
            let value = value?;
            // SAFETY: `name` is a C string, and the handles belong to this call.
            check_status!(unsafe {
                sys::napi_set_named_property(self.env, object, name.as_ptr(), value)
            })?;
        }
        Ok(object)
    }

    /// Copies `bytes` into a `Buffer` that JavaScript owns, since Electron forbids external ones.
    pub fn buffer(&self, bytes: &[u8]) -> Returned {
        let source = bytes.as_ptr().cast();
        let mut value = null_mut();
        // SAFETY: `source` is readable for that length.
        check_status!(unsafe {
            sys::napi_create_buffer_copy(self.env, bytes.len(), source, null_mut(), &mut value)
        })?;
        Ok(value)
    }
}
