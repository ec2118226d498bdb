//! Sends every rank's bytes to every rank, however many there are.

/// MPI counts in `i32`, so no call may gather more than this. A lower limit also bounds the buffer.
pub(super) const MOST_BYTES: usize = 1 << 28;

/// Every rank's bytes, in calls of at most `most_bytes`. `gather` takes the same number of bytes from each of the
/// `ranks`, and returns them one rank after another.
pub(super) fn exchange(
    own: &[u8],
    ranks: usize,
    most_bytes: usize,
    gather: impl Fn(&[u8]) -> Vec<u8>,
) -> Vec<Vec<u8>> {
    let lengths = gather(&(own.len() as u64).to_le_bytes());
    let lengths: Vec<_> =
        lengths.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes) as usize).collect();
    let mut padded = own.to_vec();
    padded.resize(lengths.iter().copied().max().unwrap_or(0), 0);
    let mut all = vec![Vec::new(); ranks];
    for piece in padded.chunks((most_bytes / ranks).max(1)) {
        let gathered = gather(piece);
        for ((bytes, piece), length) in all.iter_mut().zip(gathered.chunks(piece.len())).zip(&lengths) {
            bytes.extend(piece.iter().take(length - bytes.len()));
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use std::sync::{Barrier, Mutex};

    use super::*;

    #[test]
    fn messages_of_any_length_arrive_whole_in_calls_below_the_limit() {
        let messages: [Vec<u8>; 3] = [(0..200).collect(), Vec::new(), (7..38).collect()];
        let (posted, barrier) = (Mutex::new(vec![Vec::new(); 3]), Barrier::new(3));
        let rank = |rank: usize| {
            let gather = |own: &[u8]| {
                assert!(3 * own.len() <= 32);
                posted.lock().unwrap()[rank] = own.to_vec();
                barrier.wait();
                let all = posted.lock().unwrap().concat();
                barrier.wait();
                all
            };
            assert_eq!(exchange(&messages[rank], 3, 32, gather), messages);
        };
        std::thread::scope(|scope| (0..3).for_each(|number| drop(scope.spawn(move || rank(number)))));
    }
}
