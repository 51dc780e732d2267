//! How often each line and procedure has run, in lcov's format.

use std::collections::BTreeMap;
use std::fmt;

use crate::Instance;

/// Counts by file, for code that has run and code that has not. `Display` gives a tracefile for `genhtml`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Coverage(BTreeMap<String, FileCounts>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct FileCounts {
    lines: BTreeMap<u32, u64>,
    /// By line and name.
    procedures: BTreeMap<(u32, String), u64>,
}

impl Instance {
    /// What has run in this instance. It is empty unless [`crate::Compiler::coverage`] was set.
    ///
    /// A file whose name is relative gets the path that it has from `folder`.
    pub fn coverage(&self, folder: &std::path::Path) -> Coverage {
        let (program, memory) = (self.machine.program(), &self.machine.memory);
        let mut files = vec![FileCounts::default(); program.files.len()];
        for counter in &program.counters {
            let count = counter.offset.map_or(0, |offset| memory.read(memory.static_address(offset)));
            let (file, line) = (&mut files[usize::from(counter.position.file)], counter.position.line);
            let most = file.lines.entry(line).or_default();
            *most = count.max(*most);
            if let Some(name) = &counter.procedure {
                file.procedures.insert((line, name.replace([',', ' '], "_")), count);
            }
        }
        let mut coverage = Coverage::default();
        for (file, counts) in program.files.iter().zip(files).filter(|(_, counts)| !counts.lines.is_empty()) {
            let path: std::path::PathBuf = folder.join(&file.name).components().collect();
            coverage.add_file(path.to_string_lossy().replace('\n', " "), counts);
        }
        coverage
    }
}

impl Coverage {
    fn add_file(&mut self, path: String, counts: FileCounts) {
        let own = self.0.entry(path).or_default();
        counts.lines.into_iter().for_each(|(line, count)| *own.lines.entry(line).or_default() += count);
        counts.procedures.into_iter().for_each(|(key, count)| *own.procedures.entry(key).or_default() += count);
    }

    /// Adds the counts of a tracefile that this type wrote, as for another run.
    pub fn add(&mut self, tracefile: &str) {
        for record in tracefile.split("end_of_record\n") {
            let pairs = |key| record.lines().filter_map(move |line| line.strip_prefix(key)?.split_once(','));
            let line = |(line, count): (&str, &str)| line.parse().ok().zip(count.parse().ok());
            let procedure = |((line, name), (count, _)): ((&str, &str), (&str, &str))| {
                Some(((line.parse().ok()?, name.split('@').next()?.to_owned()), count.parse().ok()?))
            };
            let procedures = pairs("FN:").zip(pairs("FNDA:")).filter_map(procedure).collect();
            if let Some(path) = record.lines().find_map(|line| line.strip_prefix("SF:")) {
                self.add_file(path.into(), FileCounts { lines: pairs("DA:").filter_map(line).collect(), procedures });
            }
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (path, FileCounts { lines, procedures }) in &self.0 {
            // lcov tells procedures apart by their names alone.
            let mut seen = std::collections::HashSet::new();
            let distinct = |(line, name): &(u32, String)| {
                if seen.insert(name.clone()) { name.clone() } else { format!("{name}@{line}") }
            };
            let names: Vec<String> = procedures.keys().map(distinct).collect();
            writeln!(out, "TN:\nSF:{path}")?;
            procedures.keys().zip(&names).try_for_each(|((line, _), name)| writeln!(out, "FN:{line},{name}"))?;
            procedures.values().zip(&names).try_for_each(|(count, name)| writeln!(out, "FNDA:{count},{name}"))?;
            writeln!(out, "FNF:{}\nFNH:{}", names.len(), procedures.values().filter(|&&count| count > 0).count())?;
            lines.iter().try_for_each(|(line, count)| writeln!(out, "DA:{line},{count}"))?;
            writeln!(
                out,
                "LF:{}\nLH:{}\nend_of_record",
                lines.len(),
                lines.values().filter(|&&count| count > 0).count()
            )?;
        }
        Ok(())
    }
}
