/// Emptied buffers, kept for the next message.
#[derive(Default)]
pub struct Spares(Vec<Vec<u8>>);

impl Spares {
    /// Bounds what a rank keeps if it receives more than it sends.
    const MOST: usize = 64;

    pub fn take(&mut self) -> Vec<u8> {
        self.0.pop().unwrap_or_default()
    }

    pub fn keep(&mut self, mut buffer: Vec<u8>) {
        if self.0.len() < Self::MOST && buffer.capacity() > 0 {
            buffer.clear();
            self.0.push(buffer);
        }
    }
}
