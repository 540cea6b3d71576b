//! The one response body type of all listeners.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Frame, SizeHint};

use super::BoxError;
use super::proxy::Download;

#[derive(Default)]
pub enum Body {
    #[default]
    Empty,
    /// A body that the gateway made.
    Own(axum::body::Body),
    /// The app's body, streamed through.
    Relayed(Download),
    /// The app's body, streamed through with changes or after its start was read.
    Edited(Pin<Box<dyn http_body::Body<Data = Bytes, Error = BoxError>>>),
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Self::Own(text.into())
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match self.get_mut() {
            Self::Empty => Poll::Ready(None),
            Self::Own(body) => Pin::new(body).poll_frame(cx).map_err(Into::into),
            Self::Relayed(body) => Pin::new(body).poll_frame(cx),
            Self::Edited(body) => body.as_mut().poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Empty => true,
            Self::Own(body) => body.is_end_stream(),
            Self::Relayed(body) => body.is_end_stream(),
            Self::Edited(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Empty => SizeHint::with_exact(0),
            Self::Own(body) => body.size_hint(),
            Self::Relayed(body) => body.size_hint(),
            Self::Edited(body) => body.size_hint(),
        }
    }
}
