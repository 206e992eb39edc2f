/// A mistake of the caller's or of the engine's. What a peer or the kernel does is never an error here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NoSuchSession,
    NoSuchAudience,
    NoSuchChannel,
    NoSuchContext,
    NoCompression,
    WrongInboxSize,
    /// A panic interrupted its work, or bytes that were read for it were not taken in their round.
    SessionFailed,
}

pub type Result<T> = std::result::Result<T, Error>;

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::NoSuchSession => "no such session",
            Self::NoSuchAudience => "no such audience",
            Self::NoSuchChannel => "no such channel",
            Self::NoSuchContext => "no such context",
            Self::NoCompression => "the session does not compress",
            Self::WrongInboxSize => "the inbox has the wrong size",
            Self::SessionFailed => "the session has failed",
        })
    }
}

impl std::error::Error for Error {}
