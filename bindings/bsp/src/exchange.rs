//! The messages between the processors and the coordinator during a sync.

use std::collections::BTreeMap;
use std::io;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub type Pid = u32;
/// A registration's number.
pub type Slot = u64;

/// A put. Here and in `Get` and `Message`, `other` is the remote processor: the recipient on the way to the
/// coordinator, and the sender on the way back.
#[derive(Serialize, Deserialize)]
pub struct Put {
    pub other: Pid,
    pub slot: Slot,
    pub offset: usize,
    #[serde(with = "serde_bytes")]
    pub data: Vec<u8>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Get {
    pub other: Pid,
    pub slot: Slot,
    pub offset: usize,
    pub bytes: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Message {
    pub other: Pid,
    pub tag: Vec<u8>,
    #[serde(with = "serde_bytes")]
    pub payload: Vec<u8>,
}

/// All that a processor did in a superstep.
#[derive(Default, Serialize, Deserialize)]
pub struct Superstep {
    pub seconds: f64,
    pub is_last: bool,
    /// A hash of what it has written to the global variables, or 0.
    pub change_to_globals: u64,
    pub pushed: Slot,
    /// For each `bsp_pop_reg`, the registrations that its address may refer to.
    pub pops: Vec<Vec<Slot>>,
    pub tag_bytes: usize,
    /// How often it called `bsp_set_tagsize`.
    pub tag_settings: u64,
    pub puts: Vec<Put>,
    pub gets: Vec<Get>,
    pub messages: Vec<Message>,
    /// The bytes that `bsp_direct_get` has already fetched from each processor.
    pub fetched_directly: BTreeMap<Pid, usize>,
}

/// Why a processor has stopped. Until it is answered, it serves the reads of its memory.
#[derive(Serialize, Deserialize)]
pub enum Arrival {
    Step(Superstep),
    DirectGet(Get),
}

/// What a processor receives at the end of a sync.
#[derive(Default, Serialize, Deserialize)]
pub struct Delivery {
    /// The data that its gets fetched, in the order of the gets.
    pub fetched: Vec<Vec<u8>>,
    pub puts: Vec<Put>,
    pub messages: Vec<Message>,
    pub popped: Vec<Slot>,
}

#[derive(Serialize, Deserialize)]
pub enum Instruction {
    /// Read this processor's memory for these gets, and reply with the data of each.
    Serve(Vec<Get>),
    /// Go on. After a direct get, the delivery holds only its data, and after the last superstep nothing.
    Deliver(Delivery),
}

pub fn send(mut stream: &UnixStream, value: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(value, vec![0; 8]).map_err(io::Error::other)?;
    let length = bytes.len() as u64 - 8;
    bytes[..8].copy_from_slice(&length.to_le_bytes());
    stream.write_all(&bytes)
}

pub fn receive<T: DeserializeOwned>(mut stream: &UnixStream) -> io::Result<T> {
    let mut length = [0; 8];
    stream.read_exact(&mut length)?;
    let mut bytes = vec![0; u64::from_le_bytes(length) as usize];
    stream.read_exact(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
