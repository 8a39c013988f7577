//! Named scenarios of a session's life, on virtual time.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use bytes::Bytes;
use equipoise_proto::v1::join_response::Kind;
use equipoise_proto::wire::reason;
use equipoise_solver::{Block, Checkpoint, Options, Problem};
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::*;
use crate::store::{Creation, Listed, New, Record, Unavailable};

const MINUTE: Duration = Duration::from_secs(60);

/// A store that can break, and that notes what it is given.
#[derive(Default)]
struct Disk {
    is_full: AtomicBool,
    is_fenced: AtomicBool,
    checkpoints: Mutex<Vec<Bytes>>,
    has_result: AtomicBool,
}

impl Disk {
    fn write(&self, write: impl FnOnce()) -> Stored<bool> {
        match self.is_full.load(SeqCst) {
            true => Err(Unavailable("the disk is full".into())),
            false => Ok((!self.is_fenced.load(SeqCst)).then(write).is_some()),
        }
    }
}

#[tonic::async_trait]
impl Store for Disk {
    fn is_durable(&self) -> bool {
        true
    }
    async fn save(&self, _: &str, _: u64, _: Bytes, checkpoint: Bytes) -> Stored<bool> {
        self.write(|| self.checkpoints.lock().unwrap().push(checkpoint))
    }
    async fn finish(&self, _: &str, _: u64, _: Bytes, _: Bytes) -> Stored<bool> {
        self.write(|| self.has_result.store(true, SeqCst))
    }
    async fn create(&self, _: New) -> Stored<bool> {
        unreachable!("only the host creates")
    }
    async fn creation(&self, _: &str) -> Stored<Option<Creation>> {
        unreachable!("only the host reads")
    }
    async fn find(&self, _: &str) -> Stored<Option<Record>> {
        unreachable!("only the host reads")
    }
    async fn list(&self, _: &str, _: &str, _: usize) -> Stored<Vec<Listed>> {
        unreachable!("only the host reads")
    }
    async fn replace_tokens(&self, _: &str, _: &[u8], _: Bytes) -> Stored<bool> {
        unreachable!("only the host replaces tokens")
    }
    async fn result(&self, _: &str) -> Stored<Option<Bytes>> {
        unreachable!("only the host reads")
    }
    async fn delete(&self, _: &str) -> Stored<()> {
        unreachable!("only the host deletes")
    }
    async fn expire(&self, _: Duration) -> Stored<u64> {
        unreachable!("only the host deletes")
    }
}

struct Scene {
    handle: Handle,
    disk: Arc<Disk>,
}

/// An oracle agent with the gradient `2 own + other - 3`.
struct Player {
    agent: usize,
    link_id: u64,
    messages: mpsc::Receiver<Result<v1::JoinResponse, tonic::Status>>,
    events: mpsc::Sender<Event>,
}

/// Lets the session take every event that waits.
async fn settle() {
    sleep(Duration::from_millis(1)).await;
}

impl Scene {
    fn with(options: Options, fence: u64, checkpoint: Option<&[u8]>) -> Self {
        let problem = Problem::new(vec![Block::new("a", 1), Block::new("b", 1)], vec![]).unwrap();
        let (problem, options) = (Some((&problem).into()), Some((&options).into()));
        let spec =
            Arc::new(Spec::new(v1::CreateSessionRequest { problem, options, ..Default::default() }).unwrap());
        let checkpoint = checkpoint.map(|bytes| Checkpoint::from_bytes(&spec.problem, bytes).unwrap());
        let driver =
            checkpoint.map(|saved| Driver::resume(spec.problem.clone(), spec.options.clone(), saved));
        let access = Access { tenant: "".into(), token_hashes: Bytes::new() };
        let (setup, disk) = (
            Setup { spec, access, fence, summary: Default::default(), driver, ending: None },
            Arc::<Disk>::default(),
        );
        let (session, handle) = Session::new(setup, Vec::new(), Arc::default(), disk.clone(), Arc::default());
        tokio::spawn(session.run());
        Self { handle, disk }
    }

    async fn running() -> (Self, [Player; 2]) {
        let scene = Self::with(Options::default(), 1, None);
        let players = scene.join_both().await;
        (scene, players)
    }

    async fn join_both(&self) -> [Player; 2] {
        let b = self.join(1).await;
        [self.join(0).await, b]
    }

    async fn join(&self, agent: usize) -> Player {
        self.join_as(agent, v1::Hello::default()).await.unwrap()
    }

    async fn join_as(&self, agent: usize, hello: v1::Hello) -> Result<Player, tonic::Status> {
        let ((link, messages), (answer, answered)) = (mpsc::channel(LINK_CAPACITY), oneshot::channel());
        let hello = v1::Hello { agent: ["a", "b"][agent].into(), ..hello };
        self.send(Event::Join(Box::new(Join { agent, hello, link, answer }))).await;
        let link_id = answered.await.unwrap()?.link_id;
        let mut player = Player { agent, link_id, messages, events: self.handle.events.clone() };
        assert!(matches!(player.next().await, Ok(Kind::Welcome(_))));
        Ok(player)
    }

    async fn send(&self, event: Event) {
        assert!(self.handle.events.send(event).await.is_ok());
        settle().await;
    }

    fn now(&self) -> v1::Session {
        self.handle.standing.borrow().view(None)
    }

    fn rounds(&self) -> u64 {
        self.now().progress.unwrap().rounds
    }

    /// Answers tasks until the session has this many rounds, or has ended.
    async fn play_to(&self, rounds: u64, players: &mut [Player; 2]) {
        while self.rounds() < rounds && self.now().state() != State::Finished {
            for player in players.iter_mut() {
                if let Ok(Ok(v1::JoinResponse { kind: Some(Kind::Task(task)) })) = player.messages.try_recv()
                {
                    player.answer(&task).await;
                }
            }
            settle().await;
        }
    }
}

impl Player {
    async fn next(&mut self) -> Result<Kind, ErrorReason> {
        let message = self.messages.recv().await.unwrap();
        message.map(|message| message.kind.unwrap()).map_err(|status| reason(&status).unwrap())
    }

    async fn task(&mut self) -> v1::Task {
        let Ok(Kind::Task(task)) = self.next().await else { panic!("expected a task") };
        task
    }

    async fn say(&self, reply: Option<v1::Reply>) {
        let reply = reply.map(Box::new);
        let _ = self.events.send(Event::Heard { agent: self.agent, link_id: self.link_id, reply }).await;
        settle().await;
    }

    async fn answer(&self, task: &v1::Task) {
        let point = task.evaluate.as_ref().unwrap();
        let (own, other) =
            (point.own.as_ref().unwrap().values[0], point.others.values().next().unwrap().values[0]);
        let gradient = Some(v1::Vector { values: vec![2.0 * own + other - 3.0], ..Default::default() });
        self.say(Some(v1::Reply { task_id: task.id, gradient, ..Default::default() })).await;
    }

    fn leaving(&self) -> Event {
        Event::Left { agent: self.agent, link_id: self.link_id, status: Box::new(moving()) }
    }
}

fn assert_solved(scene: &Scene) {
    let result = scene.now().result.unwrap();
    assert_eq!(result.status(), v1::Status::Converged);
    assert!(result.agents.iter().all(|agent| (agent.solution[0] - 1.0).abs() < 1e-5));
}

#[tokio::test(start_paused = true)]
async fn a_session_names_who_has_not_joined_and_fails_after_a_day() {
    let scene = Scene::with(Options::default(), 1, None);
    let mut b = scene.join(1).await;
    assert_eq!(
        (scene.now().state(), &*scene.now().message),
        (State::Waiting, "Waiting for agent \"a\" to join.")
    );
    let start = Instant::now();
    let Ok(Kind::Result(result)) = b.next().await else { panic!("expected the result") };
    assert_eq!(
        (result.status(), start.elapsed().as_secs_f64().round() as u64 / 60),
        (v1::Status::Failed, 24 * 60)
    );
    assert!(result.message.contains("agent \"a\" did not join within 1day"), "{}", result.message);
}

#[tokio::test(start_paused = true)]
async fn a_lost_agent_pauses_the_session_and_gets_its_task_again() {
    let (scene, [mut a, b]) = Scene::running().await;
    let task = a.task().await;
    scene.send(a.leaving()).await;
    assert_eq!(
        (scene.now().state(), &*scene.now().message),
        (State::Paused, "Waiting for agent \"a\" to join again.")
    );
    sleep(4 * MINUTE).await;
    let mut a = scene.join(0).await;
    assert_eq!((a.task().await, scene.now().state()), (task.clone(), State::Running));
    a.answer(&task).await;
    scene.play_to(1000, &mut [a, b]).await;
    assert_solved(&scene);
}

#[tokio::test(start_paused = true)]
async fn a_lost_agent_fails_the_session_only_after_the_set_time() {
    let (scene, mut players) = Scene::running().await;
    scene.play_to(3, &mut players).await;
    scene.send(players[0].leaving()).await;
    for _ in 0..59 {
        players[1].say(None).await;
        sleep(MINUTE).await;
    }
    assert_eq!(scene.now().state(), State::Paused);
    sleep(2 * MINUTE).await;
    let result = scene.now().result.unwrap();
    assert!(result.message.contains("agent \"a\" did not come back within 1h"), "{}", result.message);
    assert_eq!((result.status(), result.rounds, result.agents.len()), (v1::Status::Failed, 3, 2));
}

#[tokio::test(start_paused = true)]
async fn heartbeats_keep_a_slow_agent_and_a_silent_one_is_cut_off() {
    let (scene, [mut slow, mut silent]) = Scene::running().await;
    let _ = (slow.task().await, silent.task().await);
    for minute in 1..30 {
        slow.say(None).await;
        sleep(MINUTE - Duration::from_secs(1)).await;
        let connected: Vec<bool> = scene.now().agents.iter().map(|agent| agent.connected).collect();
        assert_eq!(connected, [true, minute <= 5], "minute {minute}");
    }
    assert_eq!(silent.next().await, Err(ErrorReason::Silent));
    assert!(scene.now().agents[0].pending_seconds > 1700.0);
}

#[tokio::test(start_paused = true)]
async fn a_second_join_replaces_the_first_whose_words_no_longer_count() {
    let (scene, [mut first, b]) = Scene::running().await;
    let task = first.task().await;
    let second = scene.join(0).await;
    assert_eq!(first.next().await, Err(ErrorReason::Replaced));
    first.say(Some(v1::Reply { task_id: task.id, error: "late".into(), ..Default::default() })).await;
    scene.send(first.leaving()).await;
    assert_eq!(scene.now().state(), State::Running);
    scene.play_to(1000, &mut [second, b]).await;
    assert_solved(&scene);
}

#[tokio::test(start_paused = true)]
async fn a_stale_or_repeated_reply_is_ignored() {
    let (scene, [mut a, b]) = Scene::running().await;
    let task = a.task().await;
    a.answer(&task).await;
    for task_id in [0, task.id, task.id + 100] {
        a.say(Some(v1::Reply { task_id, error: "stale".into(), ..Default::default() })).await;
    }
    scene.play_to(1000, &mut [a, b]).await;
    assert_solved(&scene);
}

#[tokio::test(start_paused = true)]
async fn a_reply_without_a_task_id_ends_the_session_and_says_so() {
    let (scene, [mut a, _b]) = Scene::running().await;
    let task = a.task().await;
    a.answer(&v1::Task { id: 0, ..task }).await;
    let session = scene.now();
    assert_eq!(session.status(), v1::Status::Failed);
    assert!(
        session.message.contains("agent \"a\": task_id: expected the id of the task"),
        "{}",
        session.message
    );
}

#[tokio::test(start_paused = true)]
async fn an_agent_may_come_back_as_a_solver_but_not_with_a_private_term() {
    let (scene, mut players) = Scene::running().await;
    scene.play_to(2, &mut players).await;
    let solver = v1::Hello { solves_locally: true, ..Default::default() };
    let refused = scene.join_as(0, v1::Hello { private_term: true, ..solver.clone() }).await.err().unwrap();
    assert_eq!(reason(&refused), Some(ErrorReason::AgentChanged));
    assert!(scene.now().agents[0].connected);
    assert!(scene.join_as(0, solver).await.unwrap().task().await.propose.is_some());
}

#[tokio::test(start_paused = true)]
async fn the_time_limit_counts_from_the_first_round() {
    let mut options = Options::default();
    options.time_limit = Some(Duration::from_millis(300));
    let scene = Scene::with(options, 1, None);
    sleep(MINUTE).await;
    let _players = scene.join_both().await;
    sleep(Duration::from_millis(290)).await;
    assert_eq!(scene.now().state(), State::Running);
    sleep(Duration::from_millis(20)).await;
    assert_eq!(scene.now().status(), v1::Status::TimeLimit);
}

#[tokio::test(start_paused = true)]
async fn checkpoints_come_every_second_and_resume_with_new_task_ids() {
    let (scene, mut players) = Scene::running().await;
    for rounds in 1..=3 {
        scene.play_to(rounds, &mut players).await;
        sleep(Duration::from_secs(1)).await;
        assert_eq!(scene.disk.checkpoints.lock().unwrap().len() as u64, rounds);
    }
    sleep(MINUTE).await;
    let checkpoints = scene.disk.checkpoints.lock().unwrap().clone();
    assert_eq!(checkpoints.len(), 3, "nothing new is nothing to write");

    let resumed = Scene::with(Options::default(), 2, Some(&checkpoints[2]));
    assert_eq!((resumed.now().state(), resumed.rounds()), (State::Paused, 3));
    let [mut a, b] = resumed.join_both().await;
    let task = a.task().await;
    assert!(task.id > players[0].task().await.id);
    a.answer(&task).await;
    resumed.play_to(1000, &mut [a, b]).await;
    assert_solved(&resumed);
}

#[tokio::test(start_paused = true)]
async fn a_full_disk_pauses_the_rounds_until_it_has_room() {
    let (scene, [mut a, b]) = Scene::running().await;
    scene.disk.is_full.store(true, SeqCst);
    sleep(Duration::from_secs(1)).await;
    assert_eq!(scene.now().message, "Waiting for the server's store: the disk is full");
    let task = a.task().await;
    a.answer(&task).await;
    sleep(MINUTE).await;
    assert!(a.messages.is_empty() && scene.now().state() == State::Paused);
    scene.disk.is_full.store(false, SeqCst);
    scene.play_to(1000, &mut [a, b]).await;
    assert_solved(&scene);
}

#[tokio::test(start_paused = true)]
async fn no_one_hears_of_a_result_before_it_is_stored() {
    let (scene, [mut a, _b]) = Scene::running().await;
    a.task().await;
    scene.disk.is_full.store(true, SeqCst);
    scene.send(Event::Cancel).await;
    sleep(MINUTE).await;
    assert!(a.messages.is_empty() && scene.now().result.is_none() && scene.now().state() == State::Paused);
    scene.disk.is_full.store(false, SeqCst);
    assert!(matches!(a.next().await, Ok(Kind::Result(_))));
    assert!(scene.disk.has_result.load(SeqCst));
}

#[tokio::test(start_paused = true)]
async fn an_owner_that_is_fenced_off_sends_its_agents_away_without_a_result() {
    for ends in [false, true] {
        let (scene, [mut a, _b]) = Scene::running().await;
        a.task().await;
        scene.disk.is_fenced.store(true, SeqCst);
        if ends {
            scene.send(Event::Cancel).await;
        }
        assert_eq!(a.next().await, Err(ErrorReason::Moving));
        assert!(scene.now().result.is_none());
    }
}

#[tokio::test(start_paused = true)]
async fn a_stopping_server_saves_the_very_last_round() {
    let (scene, mut players) = Scene::running().await;
    scene.play_to(2, &mut players).await;
    scene.send(Event::Release).await;
    scene.handle.events.closed().await;
    let checkpoint = scene.disk.checkpoints.lock().unwrap().pop().unwrap();
    assert_eq!(Scene::with(Options::default(), 2, Some(&checkpoint)).rounds(), 2);
}

#[tokio::test(start_paused = true)]
async fn an_agent_that_sends_heartbeats_and_never_answers_fails_the_session_even_if_it_joins_again() {
    let (scene, [mut a, mut b]) = Scene::running().await;
    let task = a.task().await;
    a.answer(&task).await;
    for minute in 0..24 * 60 {
        assert_eq!(scene.now().state(), State::Running);
        match minute % 600 {
            599 => b = scene.join(1).await,
            _ => b.say(None).await,
        }
        sleep(MINUTE).await;
    }
    sleep(MINUTE).await;
    let message = scene.now().message;
    assert_eq!(scene.now().status(), v1::Status::Failed);
    assert!(message.contains("agent \"b\" did not answer") && message.contains("task_timeout"), "{message}");
}
