//! What the clients were told and the database was sent, and the promises that this must keep.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub enum Event {
    Fault(&'static str),
    Created {
        tenant: usize,
        id: String,
    },
    /// Someone was told this result: its status, its rounds and each agent's solution.
    Told {
        id: String,
        status: String,
        rounds: u64,
        solutions: BTreeMap<String, Vec<f64>>,
    },
    /// An agent was told that another join had its seat, and was started again.
    Unseated {
        id: String,
    },
    Deleted {
        id: String,
    },
    /// A tenant was shown a session, by a get or in a list.
    Shown {
        tenant: usize,
        id: String,
    },
    /// A tenant asked for another's session, and was told that there is none.
    Hidden {
        tenant: usize,
        id: String,
    },
    /// From the database's own record, in its order. `series_fence` is the fence that a checkpoint was written with.
    Wrote {
        id: String,
        replica: String,
        fence: u64,
        series_fence: Option<u64>,
    },
    /// A session that the store has after the run.
    Remains {
        id: String,
        is_finished: bool,
    },
}

#[derive(Clone, Default)]
pub struct History(Arc<Mutex<Vec<Event>>>);

impl History {
    pub fn note(&self, event: Event) {
        self.0.lock().unwrap().push(event);
    }

    pub fn events(&self) -> Vec<Event> {
        self.0.lock().unwrap().clone()
    }
}

type Verdict = Result<(), String>;
type Promise = (&'static str, fn(&[Event]) -> Verdict);

pub const PROMISES: [Promise; 5] = [
    ("no acknowledged session is lost", no_session_is_lost),
    ("no result changes", no_result_changes),
    ("one owner writes at a time", one_owner_writes_at_a_time),
    ("no tenant sees another's", no_tenant_sees_anothers),
    ("every session ends", every_session_ends),
];

fn none_of<'a>(events: &'a [Event], is_wrong: impl FnMut(&&'a Event) -> bool) -> Verdict {
    events.iter().find(is_wrong).map_or(Ok(()), |event| Err(format!("{event:?}")))
}

fn no_session_is_lost(events: &[Event]) -> Verdict {
    let (mut expected, mut found) = (BTreeSet::new(), BTreeSet::new());
    for event in events {
        match event {
            Event::Created { id, .. } => expected.insert(id),
            Event::Deleted { id } => expected.remove(id),
            Event::Remains { id, .. } => found.insert(id),
            _ => false,
        };
    }
    expected
        .symmetric_difference(&found)
        .next()
        .map_or(Ok(()), |id| Err(format!("{id} is lost, or was never asked for")))
}

fn no_result_changes(events: &[Event]) -> Verdict {
    let (mut endings, mut blocks) = (BTreeMap::new(), BTreeMap::new());
    none_of(events, |event| {
        let Event::Told { id, status, rounds, solutions } = event else { return false };
        *endings.entry(id).or_insert((status, rounds)) != (status, rounds)
            || solutions
                .iter()
                .any(|(agent, solution)| *blocks.entry((id, agent)).or_insert(solution) != solution)
    })
}

fn one_owner_writes_at_a_time(events: &[Event]) -> Verdict {
    let mut owners = BTreeMap::new();
    none_of(events, |event| {
        let Event::Wrote { id, replica, fence, series_fence } = event else { return false };
        let is_usurped =
            |(last_fence, owner)| fence < last_fence || (fence == last_fence && replica != owner);
        owners.insert(id, (fence, replica)).is_some_and(is_usurped)
            || series_fence.is_some_and(|own| own != *fence)
    })
}

fn no_tenant_sees_anothers(events: &[Event]) -> Verdict {
    let created =
        |event| if let &Event::Created { tenant, ref id } = event { Some((id, tenant)) } else { None };
    let tenants: BTreeMap<_, _> = events.iter().filter_map(created).collect();
    none_of(events, |event| matches!(event, Event::Shown { tenant, id } if tenants.get(id) != Some(tenant)))
}

fn every_session_ends(events: &[Event]) -> Verdict {
    none_of(events, |event| match event {
        Event::Remains { is_finished, .. } => !is_finished,
        Event::Told { status, .. } => status != "converged" && status != "cancelled",
        _ => false,
    })
}

#[test]
fn each_check_catches_a_history_that_breaks_its_promise() {
    let id = || "s".to_owned();
    let told = |value| Event::Told {
        id: id(),
        status: "converged".into(),
        rounds: 1,
        solutions: [(id(), vec![value])].into(),
    };
    let wrote =
        |replica: &str| Event::Wrote { id: id(), replica: replica.into(), fence: 2, series_fence: None };
    let created = Event::Created { tenant: 0, id: id() };
    let broken = [
        vec![created.clone()],
        vec![told(1.0), told(2.0)],
        vec![wrote("one"), wrote("another")],
        vec![created, Event::Shown { tenant: 1, id: id() }],
        vec![Event::Remains { id: id(), is_finished: false }],
    ];
    for ((name, check), events) in PROMISES.iter().zip(broken) {
        assert!(check(&events).is_err() && check(&[]).is_ok(), "{name}");
    }
}
