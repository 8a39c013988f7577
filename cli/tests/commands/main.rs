//! The `equipoise` command, run as real processes on loopback.
#![cfg(unix)]

mod access;
mod common;
mod games;
mod http;
mod limits;
mod measurements;
mod operations;
mod page;
mod plans;
mod quotas;
mod readers;
mod remote;
mod rotation;
mod serve;
mod solve;
mod stored;
mod strangers;
mod tls;
mod upgrade;
