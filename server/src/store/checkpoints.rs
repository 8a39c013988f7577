//! Checkpoints in the SQL store. A small one is one statement. A large one is written in parts, so that it
//! has no limit on its size, and other writes get their turns between the parts.

use std::sync::atomic::Ordering::Relaxed;

use sqlx::Row;
use sqlx::any::AnyRow;

use super::database::{Kind, Sql, bytes};
use super::pool::query;
use super::{Claim, Stored, Unavailable};

const PART_BYTES: usize = 8 << 20;
/// A series is the fence, then a count in this many bits, so a later checkpoint has a higher one.
const COUNT_BITS: u32 = 42;
const FENCED: &str = "id = $1 AND fence = $2 AND finished_at IS NULL";

impl Sql {
    pub(super) async fn write_checkpoint(
        &self,
        id: &str,
        fence: u64,
        summary: &[u8],
        checkpoint: &[u8],
    ) -> Stored<bool> {
        let series = ((fence as i64) << COUNT_BITS) + self.saves.fetch_add(1, Relaxed);
        let statement = |text: String| query(text).bind(id).bind(fence as i64).bind(series);
        // The parts of the checkpoint before, and of any attempt that failed.
        let tidy = || {
            let unused = format!("series < $3 AND series <> (SELECT series FROM sessions WHERE {FENCED})");
            let delete = statement(format!("DELETE FROM checkpoint_parts WHERE id = $1 AND {unused}"));
            self.write(Kind::Checkpoint, checkpoint.len(), vec![delete])
        };
        let (first, rest) = checkpoint.split_at(checkpoint.len().min(PART_BYTES));
        if !rest.is_empty() {
            tidy().await?;
        }
        for (bytes, part) in rest.chunks(PART_BYTES).zip(0i64..) {
            let insert = statement(format!(
                "INSERT INTO checkpoint_parts SELECT id, $3, $4, $5 FROM sessions WHERE {FENCED} RETURNING 1"
            ));
            if self.write(Kind::Checkpoint, bytes.len(), vec![insert.bind(part).bind(bytes)]).await? == 0 {
                return Ok(false);
            }
        }
        // A write that was given up on can still arrive, after a later one, and then changes nothing.
        let update = statement(format!(
            "UPDATE sessions SET series = $3, parts = $4, summary = $5, checkpoint = $6 \
             WHERE {FENCED} AND series < $3 RETURNING 1"
        ));
        let update = update.bind(rest.len().div_ceil(PART_BYTES) as i64).bind(summary).bind(first);
        let is_saved = self.write(Kind::Checkpoint, first.len(), vec![update]).await? == 1;
        if !rest.is_empty() {
            tidy().await?;
        }
        Ok(is_saved)
    }

    /// Reads a session that this server has just claimed.
    pub(super) async fn read_claim(&self, id: &str) -> Stored<Option<Claim>> {
        let select = query(
            "SELECT fence, summary, checkpoint, series, parts FROM sessions WHERE id = $1 AND owner = $2",
        );
        let columns = |row: &AnyRow| {
            let (fence, summary) = (row.try_get::<i64, _>(0)? as u64, bytes(row, 1)?.unwrap_or_default());
            Ok((
                Claim { fence, summary, checkpoint: bytes(row, 2)? },
                row.try_get::<i64, _>(3)?,
                row.try_get(4)?,
            ))
        };
        let found = self.read(PART_BYTES, select.bind(id).bind(&self.replica.id), columns).await?.pop();
        let Some((claim, series, parts)) = found else { return Ok(None) };
        let Some(mut whole) = claim.checkpoint.map(Vec::from) else {
            return Ok(Some(Claim { checkpoint: None, ..claim }));
        };
        for part in 0i64..parts {
            let select =
                query("SELECT bytes FROM checkpoint_parts WHERE id = $1 AND series = $2 AND part = $3");
            let read =
                self.read(PART_BYTES, select.bind(id).bind(series).bind(part), |row| bytes(row, 0)).await?;
            let gone = || Unavailable("a part of the checkpoint has gone".into());
            whole.extend_from_slice(&read.into_iter().flatten().next().ok_or_else(gone)?);
        }
        Ok(Some(Claim { checkpoint: Some(whole.into()), ..claim }))
    }
}
