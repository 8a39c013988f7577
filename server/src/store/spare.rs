//! Disk space that is set aside beside a SQLite file, as even a delete must first write to its log.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

/// Deletes need a little. The rest lets the log, which SQLite keeps to about 4 MB, move into the file.
const BYTES: u64 = 8 << 20;

#[derive(Clone)]
pub(super) struct Spare(PathBuf);

impl Spare {
    pub fn beside(database: &Path) -> Self {
        Self(database.with_added_extension("spare"))
    }

    fn size(&self) -> u64 {
        fs::metadata(&self.0).map_or(0, |file| file.len())
    }

    /// Takes as much of its space as the disk has.
    pub async fn fill(&self) {
        let spare = self.clone();
        let fill = move || {
            let mut file = OpenOptions::new().create(true).append(true).open(&spare.0)?;
            // Zeros would take no space on a disk that compresses.
            let mut block = vec![0u8; 128 << 10];
            rand::fill(&mut block[..]);
            (spare.size()..BYTES).step_by(block.len()).try_for_each(|_| file.write_all(&block))
        };
        let _ = tokio::task::spawn_blocking(fill).await;
    }

    /// Gives its space to the disk, and returns how much that is.
    pub fn release(&self) -> u64 {
        let size = self.size();
        fs::remove_file(&self.0).map_or(0, |()| size)
    }
}
