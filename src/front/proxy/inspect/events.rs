//! Edits the data of each event in a stream of server-sent events.

use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures_util::stream;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};

use super::buffer::{Buffer, Overflow};
use crate::front::{Body, BoxError};
use crate::gateway::{Gateway, Refusal};

const BOM: &[u8] = "\u{feff}".as_bytes();

struct Events<E> {
    gateway: Arc<Gateway>,
    body: Body,
    /// What has arrived and is not yet part of an event.
    chunk: Bytes,
    /// The last line ended with a carriage return, so a line feed that follows belongs to it.
    after_return: bool,
    edit: E,
}

/// `edit` gives an event's new data, or `None` to leave it. Its error ends the stream.
pub(super) fn edited<E>(gateway: Arc<Gateway>, body: Body, edit: E) -> Body
where
    E: Fn(&[u8]) -> Result<Option<Vec<u8>>, Refusal> + 'static,
{
    let events = Events { gateway, body, chunk: Bytes::new(), after_return: false, edit };
    let frames = stream::try_unfold(events, async |mut events| {
        Ok::<_, BoxError>(events.next().await?.map(|event| (Frame::data(event), events)))
    });
    Body::Edited(Box::pin(StreamBody::new(frames)))
}

impl<E: Fn(&[u8]) -> Result<Option<Vec<u8>>, Refusal>> Events<E> {
    /// The next event, with each line ended by a line feed. One that the stream's end cuts off is dropped, as a client
    /// would drop it.
    async fn next(&mut self) -> Result<Option<Bytes>, BoxError> {
        let mut event =
            Buffer::new(&self.gateway, self.gateway.config.settings.bodies.max_response_bytes);
        while !matches!(event.bytes.as_slice(), [b'\n'] | [.., b'\n', b'\n']) {
            if self.chunk.is_empty() {
                let Some(frame) = self.body.frame().await else { return Ok(None) };
                self.chunk = frame?.into_data().unwrap_or_default();
                continue;
            }
            self.take_line(&mut event).map_err(|overflow| end_stream(overflow.of_answer()))?;
        }
        let lines =
            || event.bytes.strip_prefix(BOM).unwrap_or(&event.bytes).split(|byte| *byte == b'\n');
        let data =
            lines().filter_map(|line| line.strip_prefix(b"data:")).collect::<Vec<_>>().join(&b'\n');
        let Some(data) = (self.edit)(data.trim_ascii()).map_err(end_stream)? else {
            return Ok(Some(event.into_bytes()));
        };
        let mut rewritten = Vec::with_capacity(event.bytes.len());
        for line in lines().filter(|line| !line.is_empty() && !line.starts_with(b"data:")) {
            rewritten.extend([line, b"\n"].concat());
        }
        for line in data.split(|byte| *byte == b'\n') {
            rewritten.extend([b"data: ", line, b"\n"].concat());
        }
        rewritten.push(b'\n');
        Ok(Some(rewritten.into()))
    }

    /// Moves the chunk's first line, or what it has of one, to the event.
    fn take_line(&mut self, event: &mut Buffer) -> Result<(), Overflow> {
        if std::mem::take(&mut self.after_return) && self.chunk.starts_with(b"\n") {
            self.chunk.advance(1);
        }
        let end = memchr::memchr2(b'\r', b'\n', &self.chunk);
        event.push(&self.chunk.split_to(end.unwrap_or(self.chunk.len())))?;
        if end.is_some() {
            self.after_return = self.chunk.get_u8() == b'\r';
            event.push(b"\n")?;
        }
        Ok(())
    }
}

fn end_stream(refusal: Refusal) -> BoxError {
    tracing::warn!(code = refusal.code.as_str(), "an event stream is ended: {}", refusal.cause);
    refusal.cause.to_string().into()
}
