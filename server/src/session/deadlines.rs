//! The session's clock: silent, stuck and absent agents, and the time limit.

use std::time::Duration;

use equipoise_proto::wire::transfer_time;
use equipoise_solver::Status;
use tokio::time::Instant;

use super::seat::Seat;
use super::{Session, silent};
use crate::units::show_duration;

/// How often deadlines are checked and a checkpoint is considered. With the write, it stays under a second.
const TICK: Duration = Duration::from_millis(800);

impl Session {
    pub(super) fn next_alarm(&self) -> Instant {
        let limit = self.playing_since.and(self.spec.options.time_limit);
        Instant::now() + limit.map_or(TICK, |limit| limit.saturating_sub(self.time_taken()).min(TICK))
    }

    pub(super) fn check_deadlines(&mut self) {
        let (now, silence) = (Instant::now(), self.settings.silence_timeout);
        for agent in 0..self.seats.len() {
            let (seat, bytes) =
                (&self.seats[agent], self.spec.task_bytes(agent, true) + self.spec.reply_bytes(agent));
            if seat.owes_reply() && now - seat.since >= silence + transfer_time(bytes) {
                let why = format!("it sent no reply or heartbeat for {}", show_duration(silence));
                self.lose(agent, silent(&why));
            }
        }
        let longest = self.settings.task_timeout;
        let is_stuck =
            |seat: &Seat| seat.owes_reply() && seat.owes_since.is_some_and(|since| now - since >= longest);
        if let Some(agent) = self.seats.iter().position(is_stuck) {
            let (name, longest) = (self.spec.name(agent), show_duration(longest));
            let message = format!(
                "The agent {name:?} did not answer its task within {longest}. Fix the agent, or raise the \
                 server's task_timeout."
            );
            self.stop(Status::Failed, message);
        }
        let (timeout, verb, setting) = match self.play {
            None => (self.settings.join_timeout, "join", "join_timeout"),
            Some(_) => (self.settings.rejoin_timeout, "come back", "rejoin_timeout"),
        };
        if self.seats.iter().any(|seat| !seat.is_connected() && now - seat.since >= timeout) {
            let (absent, timeout) = (self.absent().unwrap_or_default(), show_duration(timeout));
            let message = format!(
                "The {absent} did not {verb} within {timeout}. Check that every agent runs and reaches the \
                 server, or raise the server's {setting}."
            );
            self.stop(Status::Failed, message);
        }
        if let Some(limit) = self.spec.options.time_limit.filter(|&limit| self.time_taken() >= limit) {
            let limit = show_duration(limit);
            let message = format!("The time limit of {limit} is reached. Raise it or the tolerance.");
            self.stop(Status::TimeLimit, message);
        }
        self.publish(None);
    }
}
