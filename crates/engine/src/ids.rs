//! The numbers by which the caller names things. Each is reused once its owner has been released.

pub type SessionId = u32;
pub type AudienceId = u32;
pub type ChannelId = u32;
pub type ContextId = u32;
