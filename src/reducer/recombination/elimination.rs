//! One round of Carathéodory's construction: multipliers x ≥ 0, with few of them non-zero, such that Gx = G1.
//!
//! It is written out because each step reuses the elimination of the last, which no factorisation in a
//! library offers, and because a pivot must be refusable.

use crate::error::{Error, Result};

/// A row whose best pivot is this small, against its largest entry at the start, depends on earlier rows.
const RANK_TOLERANCE: f64 = 1e-14;
/// Pivoting on less than this part of a column's largest entry loses moments on clouds with duplicates.
const PIVOT_GUARD: f64 = 1e-4;
const RESIDUAL_TOLERANCE: f64 = 1e-12;

#[derive(Default)]
pub(super) struct Elimination {
    matrix: Vec<f64>,
    /// The original number of each column of `matrix`.
    columns: Vec<usize>,
    pivot_row: Vec<f64>,
    pub(super) multipliers: Vec<f64>,
}

#[inline(always)]
fn largest(values: &[f64]) -> f64 {
    // The bits of non-negative floats order as integers, and an integer maximum vectorises.
    f64::from_bits(values.iter().fold(0, |top, value| top.max(value.abs().to_bits())))
}

impl Elimination {
    /// `sums` has a row for each test function and `width` columns. Returns false if the guard ended the
    /// round early, so that more multipliers could still be made zero.
    #[inline(always)]
    pub(super) fn round(&mut self, sums: &[f64], width: usize) -> Result<bool> {
        self.matrix.clear();
        self.matrix.extend_from_slice(sums);
        self.columns.clear();
        self.columns.extend(0..width);
        self.multipliers.clear();
        self.multipliers.resize(width, 1.0);

        let rank = self.find_basis(sums, width);
        let complete = self.remove_columns(rank, width);
        for row in sums.chunks_exact(width) {
            let (mut change, mut size) = (0.0, 0.0);
            for (sum, multiplier) in row.iter().zip(&self.multipliers) {
                change += sum * (multiplier - 1.0);
                size += sum.abs() * multiplier.max(1.0);
            }
            let residual = change.abs() / if size < 1.0 { 1.0 } else { size };
            if residual.is_nan() || residual > RESIDUAL_TOLERANCE {
                return Err(Error::MomentLost { residual });
            }
        }
        Ok(complete)
    }

    /// Scales `row` to 1 in `column`, and clears that column from the other `rows`. Only the columns to
    /// its right are updated, since the others are not read again.
    #[inline(always)]
    fn pivot(&mut self, row: usize, column: usize, rows: usize, width: usize) {
        let inverse = self.matrix[row * width + column].recip();
        self.pivot_row.clear();
        self.pivot_row.extend(
            self.matrix[row * width + column + 1..(row + 1) * width].iter().map(|entry| entry * inverse),
        );
        for other in 0..rows {
            let entries = &mut self.matrix[other * width + column..(other + 1) * width];
            let (factor, entries) = (entries[0], &mut entries[1..]);
            if other == row {
                entries.copy_from_slice(&self.pivot_row);
            } else if factor != 0.0 {
                for (entry, pivot) in entries.iter_mut().zip(&self.pivot_row) {
                    *entry -= factor * pivot;
                }
            }
        }
    }

    /// Gauss–Jordan elimination, which leaves the independent rows and their basic columns first.
    #[inline(always)]
    fn find_basis(&mut self, sums: &[f64], width: usize) -> usize {
        let (rows, mut rank) = (sums.len() / width, 0);
        for row in 0..rows {
            let unused = &self.matrix[row * width + rank..(row + 1) * width];
            let top = largest(unused);
            if top <= RANK_TOLERANCE * largest(&sums[row * width..][..width]) {
                continue;
            }
            let best = rank + unused.iter().position(|entry| entry.abs() == top).unwrap_or(0);
            self.matrix.copy_within(row * width..(row + 1) * width, rank * width);
            self.columns.swap(rank, best);
            for each in 0..rows {
                self.matrix.swap(each * width + rank, each * width + best);
            }
            self.pivot(rank, rank, rows, width);
            rank += 1;
            if rank == width {
                break;
            }
        }
        rank
    }

    /// Moves each other column's multiplier onto the basis, until it or a basic one reaches zero.
    #[inline(always)]
    fn remove_columns(&mut self, rank: usize, width: usize) -> bool {
        for column in rank..width {
            let (mut amount, mut leaving, mut top) = (1.0, None, 0.0f64);
            for row in 0..rank {
                let (entry, held) = (self.matrix[row * width + column], self.multipliers[self.columns[row]]);
                top = top.max(entry.abs());
                if held + amount * entry < 0.0 {
                    (amount, leaving) = (held / -entry, Some(row));
                }
            }
            for row in 0..rank {
                let held = &mut self.multipliers[self.columns[row]];
                *held = (*held + amount * self.matrix[row * width + column]).max(0.0);
            }
            self.multipliers[self.columns[column]] = (1.0 - amount).max(0.0);
            if let Some(row) = leaving {
                self.multipliers[self.columns[row]] = 0.0;
                if self.matrix[row * width + column].abs() < PIVOT_GUARD * top {
                    return false;
                }
                self.columns[row] = self.columns[column];
                self.pivot(row, column, rank, width);
            }
        }
        true
    }
}
