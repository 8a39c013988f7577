//! The model `regression`: parties that hold different columns of the same rows fit one linear model.
//!
//! A block is a party's share of the prediction for each row, and its gradient that of the mean loss at
//! the sum of the shares. So every party must know the target, and none shows its columns or weights.

mod factors;
mod keys;
mod lasso;
mod loss;
mod party;
mod rows;
mod share;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::OnceLock;

use equipoise_solver::{Agent, Block, Outcome, Penalty, Sees};
use serde_json::json;

use crate::blocks::total;
use crate::error::{Error, Result, quoted};
use crate::file::{self, Fields, Shared};
use crate::kind::{Kind, Report, check_solution};
use crate::limits;
use crate::read::{self, table::Table};
use keys::Sign;
use loss::Loss;
use party::{Party, Settings, read_target};
use rows::Rows;

const ROOT_KEYS: [&str; 10] =
    ["data", "target", "id", "rows", "fingerprint", "loss", "l1", "l2", "intercept", "standardize"];

pub(crate) struct Regression {
    root: Fields,
    names: Vec<String>,
    tables: Vec<Fields>,
    settings: Settings,
    target: String,
    data: Shared<Table>,
    parties: Vec<Shared<Party>>,
    /// The party that this process read first, against which it checks the others.
    first_read: OnceLock<usize>,
}

impl Regression {
    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (names, tables) = file::agents(root, &ROOT_KEYS, &["data", "columns"])?;
        if tables.is_empty() {
            return Err(root
                .missing("agent")
                .with_hint("add an [[agent]] table with a name and columns for each party"));
        }
        let target = root.text("target")?.ok_or_else(|| root.missing("target"))?.to_owned();
        let settings = Settings {
            loss: root
                .choice("loss", &[("squared", Loss::Squared), ("logistic", Loss::Logistic)])?
                .unwrap_or(Loss::Squared),
            penalty: Penalty::new(root.amount("l1")?.unwrap_or(0.0), root.amount("l2")?.unwrap_or(0.0)),
            intercept: root.flag("intercept")?.unwrap_or(true),
            standardize: root.flag("standardize")?.unwrap_or(true),
        };
        let mut owners = BTreeMap::new();
        for (name, table) in names.iter().zip(&tables) {
            let (columns, data) = (table.texts("columns")?, table.path("data")?);
            if data.is_none() && !root.has("data") {
                return Err(table
                    .missing("data")
                    .with_hint("give this party's file here, or everyone's at the top"));
            }
            if data.is_none() && columns.is_none() && tables.len() > 1 {
                return Err(table
                    .missing("columns")
                    .with_hint("list the columns of the shared file that this party holds"));
            }
            for column in columns.into_iter().flatten() {
                if let Some(owner) = owners.insert((data.clone(), column.clone()), name) {
                    return Err(table.error(
                        "columns",
                        format!("{} is already a column of {}", quoted(&column), quoted(owner)),
                    ));
                }
            }
        }
        let parties = names.iter().map(|_| Shared::default()).collect();
        let (data, first_read) = Default::default();
        Ok(Self { root: root.clone(), names, tables, settings, target, data, parties, first_read })
    }

    /// Reads a file, whose row of names is known by those that the problem mentions.
    fn table(&self, path: &Path) -> Result<Table> {
        let mut known = vec![self.target.clone(), self.root.text("id")?.unwrap_or("id").to_owned()];
        for table in &self.tables {
            known.extend(table.texts("columns")?.into_iter().flatten());
        }
        Table::read(path, &known)
    }

    fn shared(&self) -> Result<Option<&Table>> {
        let read = |path: std::path::PathBuf| {
            self.data.get(|| self.table(&path).map_err(|e| self.root.locate("data", e)))
        };
        self.root.path("data")?.map(read).transpose()
    }

    /// The declared id column, or else one that is called "id".
    fn id<'a>(&'a self, table: &'a Table) -> Result<Option<&'a str>> {
        Ok(self.root.text("id")?.or(table.names().find(|name| name.eq_ignore_ascii_case("id"))))
    }

    /// The columns to fit: those that the party lists, or else all but the target and the `keys`.
    fn columns(&self, agent: usize, table: &Table, keys: &[usize]) -> Result<Vec<String>> {
        let fields = &self.tables[agent];
        let reserved = [table.find(&self.target)?, self.id(table)?.map(|id| table.require(id)).transpose()?];
        let (listed, mut columns) = (fields.texts("columns")?, Vec::new());
        for name in listed.clone().unwrap_or_else(|| table.names().map(str::to_owned).collect()) {
            let place = table.require(&name)?;
            if !reserved.contains(&Some(place)) {
                columns.extend((listed.is_some() || !keys.contains(&place)).then_some(name));
            } else if listed.is_some() {
                return Err(fields.error(
                    "columns",
                    format!("{} is the target or the id; remove it from the list", quoted(&name)),
                ));
            }
        }
        if columns.len() > limits::COLUMNS {
            return Err(fields
                .error("columns", format!("expected at most {}, found {}", limits::COLUMNS, columns.len())));
        }
        limits::entries(&[table.rows().len(), columns.len()])?;
        Ok(columns)
    }

    /// A party's rows in the common order, and its columns. Tells the user what was taken as a key.
    fn arrange(&self, agent: usize, table: &Table, common: Option<&Rows>) -> Result<(Rows, Vec<String>)> {
        let id = self.id(table)?;
        let mut rows = Rows::new(table, id, &self.target)?;
        let (mut remarks, mut keys) = (Vec::new(), Vec::new());
        let is_alone = common.is_none() && (self.tables.len() == 1 || !self.tables[agent].has("data"));
        match (id, common.map(|common| rows.follow(common)).transpose()?.flatten()) {
            (Some(id), _) if !self.root.has("id") => {
                remarks.push(format!("the column {} names the rows", quoted(id)))
            }
            (None, Some(key)) => {
                remarks.push(format!("rows are matched by {}", key.describe()));
                keys.extend((key.is_text || key.sign == Sign::Named).then_some(key.place));
            }
            (None, None) if !is_alone => {
                remarks.push("rows are matched by their order, since no `id` is set".into())
            }
            _ => {}
        }
        let is_key = |key: &&keys::Key| key.sign == Sign::Named && key.is_distinct;
        keys.extend(rows.keys.iter().filter(is_key).map(|key| key.place));
        let columns = self.columns(agent, table, &keys)?;
        if !self.tables[agent].has("columns") {
            rows.unlisted = columns.iter().map(|name| table.require(name)).collect::<Result<_>>()?;
            for key in rows.keys.iter().filter(|key| key.sign != Sign::Unnamed) {
                if keys.contains(&key.place) {
                    remarks.push(format!(
                        "{} is a key, and is not fitted unless `columns` lists it",
                        key.describe()
                    ));
                } else if key.sign == Sign::Named || key.counts() {
                    remarks.push(format!(
                        "{} is fitted, so set `id` or `columns` if it is a key",
                        key.describe()
                    ));
                }
            }
        }
        read::note(&table.path, &remarks);
        Ok((rows, columns))
    }

    fn read_party(&self, agent: usize) -> Result<Party> {
        let own = self.tables[agent].path("data")?.map(|path| self.table(&path)).transpose()?;
        let table = match &own {
            Some(own) => own,
            None => self.shared()?.ok_or_else(|| self.root.missing("data"))?,
        };
        let shared = if own.is_some() { self.shared()? } else { None };
        let common = shared.map(|shared| Rows::new(shared, self.id(shared)?, &self.target)).transpose()?;
        let (rows, columns) = self.arrange(agent, table, common.as_ref())?;
        let read = |table, rows: &Rows| {
            read_target(table, &self.target, self.settings.loss).map(|y| rows.arrange(&y))
        };
        let target = match shared.zip(common) {
            Some((shared, common)) => {
                rows.check_against(&common)?;
                if shared.find(&self.target)?.is_some() { read(shared, &common) } else { read(table, &rows) }
            }
            None => read(table, &rows),
        }?;
        if let Some(declared) =
            self.root.count("rows", limits::VARIABLES)?.filter(|&rows| rows != target.len())
        {
            let message =
                format!("expected {declared} rows, as the problem's `rows` says, found {}", target.len());
            return Err(Error::new(message).in_file(&table.path));
        }
        let own = rows.fingerprint(&target);
        if let Some(declared) = self.root.text("fingerprint")?.filter(|&declared| declared != own) {
            let message = format!(
                "expected ids and a target with the fingerprint {}, found \"{own}\"",
                quoted(declared)
            );
            return Err(Error::new(message)
                .with_hint("all parties need the same rows and target")
                .in_file(&table.path));
        }
        Party::new(table, &columns, rows, target, self.settings, agent == 0)
    }

    fn party(&self, agent: usize) -> Result<&Party> {
        let read = |agent: usize| {
            self.parties[agent]
                .get(|| self.read_party(agent).map_err(|error| error.for_agent(&self.names[agent])))
        };
        let party = read(agent)?;
        let first = read(*self.first_read.get_or_init(|| agent))?;
        party.rows.check_against(&first.rows).map(|()| party).and_then(|party| {
            match (0..party.target.len()).find(|&row| party.target[row] as f32 != first.target[row] as f32) {
                None => Ok(party),
                Some(row) => {
                    let (own, theirs, file) =
                        (party.target[row], first.target[row], first.rows.path.display());
                    let message =
                        format!("the target is {own} here, but {theirs} for the same row of {file}");
                    Err(Error::at(party.rows.lines[row], message).in_file(&party.rows.path))
                }
            }
        })
    }

    /// The size of every block. Only if nothing public gives it is a party's file opened.
    fn rows(&self) -> Result<usize> {
        if let Some(rows) = self.root.count("rows", limits::VARIABLES)? {
            return Ok(rows);
        }
        if let Some(shared) = self.shared()? {
            return Ok(shared.rows().len());
        }
        let is_here =
            |table: &Fields| table.path("data").is_ok_and(|path| path.is_some_and(|path| path.exists()));
        match self.tables.iter().position(is_here) {
            Some(agent) => Ok(self.party(agent)?.target.len()),
            None => Err(self
                .root
                .missing("rows")
                .with_hint("no party's file is here, so declare the number of rows")),
        }
    }
}

impl Kind for Regression {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        let rows = self.rows()?;
        let block = |(name, table)| {
            let mut block = Block::new(name, rows);
            block.sees = Sees::Sum;
            file::block::declare(Some(table), block, &self.names)
        };
        self.names.iter().zip(&self.tables).map(block).collect()
    }

    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>> {
        let constant = self.settings.loss.curvature() / blocks[agent].size as f64;
        Ok(self.names.iter().map(|name| (name.clone(), constant)).collect())
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        let party = self.party(agent)?;
        Ok(Agent::new(party.fit.clone()).with_prox(party.share.clone()))
    }

    fn report(&self, solutions: &[&[f64]], _: &Outcome) -> Result<Report> {
        let parts = solutions.iter().enumerate().map(|(agent, share)| self.party(agent)?.weights(share));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let mut uses = BTreeMap::new();
        parts
            .iter()
            .flat_map(|part| &part.by_column)
            .for_each(|(column, _)| *uses.entry(column).or_insert(0) += 1);
        let mut weights = Report::new();
        for (name, part) in self.names.iter().zip(&parts) {
            let key =
                |column: &String| if uses[column] > 1 { format!("{name}.{column}") } else { column.clone() };
            weights.extend(part.by_column.iter().map(|(column, weight)| (key(column), json!(weight))));
        }
        let penalty: f64 = parts.iter().map(|part| part.penalty).sum();
        Ok(Report::from_iter([
            ("objective".into(), json!(self.party(0)?.fit.mean_loss(&total(solutions)) + penalty)),
            ("weights".into(), weights.into()),
            ("intercept".into(), json!(parts.iter().map(|part| part.intercept).sum::<f64>())),
        ]))
    }

    fn agent_report(&self, agent: usize, solution: &[f64]) -> Result<Report> {
        let party = self.party(agent)?;
        check_solution(&self.names[agent], solution, party.target.len())?;
        let part = party.weights(solution)?;
        Ok(Report::from_iter([
            (
                "weights".into(),
                part.by_column.into_iter().map(|(column, weight)| (column, json!(weight))).collect(),
            ),
            ("intercept".into(), json!(part.intercept)),
            ("fingerprint".into(), json!(party.rows.fingerprint(&party.target))),
        ]))
    }
}
