//! A non-blocking MPI request that owns its buffer, which rsmpi's borrowing requests cannot.
#![allow(unsafe_code)]

use mpi::point_to_point::Message;
use mpi::request::{Request, StaticScope};
use mpi::topology::Process;
use mpi::traits::Destination;

pub struct Transfer(Option<(Request<'static, [u8]>, Vec<u8>)>);

impl Transfer {
    pub fn send(to: &Process<'_>, buffer: Vec<u8>, tag: i32) -> Self {
        // SAFETY: the bytes are on the heap, so they stay put when the vector moves. The vector is
        // not touched until the request completes, and is leaked if it never does.
        let bytes = unsafe { std::slice::from_raw_parts(buffer.as_ptr(), buffer.len()) };
        Self(Some((to.immediate_send_with_tag(StaticScope, bytes, tag), buffer)))
    }

    /// `buffer` has the length of the matched message.
    pub fn receive(matched: Message, mut buffer: Vec<u8>) -> Self {
        // SAFETY: as in `send`; and nothing reads the bytes while MPI writes them.
        let bytes = unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr(), buffer.len()) };
        Self(Some((matched.immediate_matched_receive_into(StaticScope, bytes), buffer)))
    }

    /// The buffer, once MPI is done with it.
    pub fn try_finish(&mut self) -> Option<Vec<u8>> {
        let (request, buffer) = self.0.take()?;
        match request.test() {
            Ok(_) => Some(buffer),
            Err(request) => {
                self.0 = Some((request, buffer));
                None
            }
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        std::mem::forget(self.0.take());
    }
}
