//! Bad declarations, hellos and replies over gRPC.

use equipoise_client::{Domain, Options, Problem, Status};
use equipoise_proto::v1::{self, ErrorReason, domain, join_request};
use equipoise_proto::wire::reason;
use tonic::Code;
use tonic_types::StatusExt;

use crate::common::*;

type Change = fn(&mut v1::Problem, &mut v1::Options);

fn cap(relation: v1::Relation, agent: &str, values: Vec<f64>) -> v1::Constraint {
    let terms = [(agent.into(), v1::Matrix { rows: 1, columns: 1, values, ..Default::default() })].into();
    v1::Constraint { name: "cap".into(), relation: relation.into(), bound: vec![1.0], terms, tolerance: None }
}

fn empty_box() -> Option<v1::Domain> {
    Some(v1::Domain { kind: Some(domain::Kind::Box(domain::Box { lower: vec![2.0], upper: vec![1.0] })) })
}

#[tokio::test]
async fn a_bad_declaration_is_refused_with_its_field() {
    use v1::Relation::{AtMost, Unspecified};
    let site = site(&[]).await;
    let cases: &[(Change, &str, &str)] = &[
        (|p, _| p.blocks.clear(), "agents", "at least one"),
        (|p, _| p.blocks[1].name = "a".into(), "agent \"a\": name", "used twice"),
        (|p, _| p.blocks[1].name = "x\n".repeat(100_000), "agent name", "1 to 128 bytes"),
        (|p, _| p.blocks[0].size = 0, "agent \"a\": size", "got 0"),
        (|p, _| p.blocks[0].start = vec![1.0, 2.0], "agent \"a\": start", "expected 1 numbers, got 2"),
        (|p, _| p.blocks[1].start = vec![f64::NAN], "agent \"b\": start", "got NaN at index 0"),
        (|p, _| p.blocks[0].radius = Some(f64::INFINITY), "agent \"a\": radius", "got inf"),
        (|p, _| p.blocks[0].domain = empty_box(), "agent \"a\": domain", "got 2 and 1"),
        (|p, _| p.blocks[0].sense = 9, "agent \"a\": sense", "got 9"),
        (
            |p, _| {
                p.blocks[0].sees =
                    Some(v1::Sees { names: vec!["z".repeat(99_999)], sum: false, ..Default::default() })
            },
            "agent \"a\": sees",
            "no agent",
        ),
        (
            |p, _| p.constraints = vec![cap(Unspecified, "a", vec![1.0])],
            "constraint \"cap\": relation",
            "got 0",
        ),
        (
            |p, _| p.constraints = vec![cap(AtMost, "a", vec![1.0; 3])],
            "constraint \"cap\": term of \"a\"",
            "got 3 values",
        ),
        (
            |p, _| p.constraints = vec![cap(AtMost, "c", vec![1.0])],
            "constraint \"cap\": terms",
            "no agent is named \"c\"",
        ),
        (|_, o| o.method = "fast".into(), "method", "got \"fast\""),
        (|_, o| o.tolerance = Some(f64::NAN), "tolerance", "got NaN"),
        (|_, o| o.time_limit_seconds = Some(-1.0), "time_limit", "got -1"),
        (|_, o| o.max_rounds = Some(0), "max_rounds", "got 0"),
    ];
    for (change, field, text) in cases {
        let (mut problem, mut options) = (v1::Problem::from(&duopoly()), v1::Options::default());
        change(&mut problem, &mut options);
        let request =
            v1::CreateSessionRequest { problem: Some(problem), options: Some(options), ..Default::default() };
        let status = site.sessions().create_session(request).await.unwrap_err();
        assert_eq!(
            (status.code(), reason(&status)),
            (Code::InvalidArgument, Some(ErrorReason::InvalidField)),
            "{status}"
        );
        let violation = &status.get_details_bad_request().unwrap().field_violations[0];
        assert!(violation.field == *field && violation.description.contains(text), "{violation:?}");
    }
    assert!(site.client.list().await.unwrap().is_empty());
}

#[tokio::test]
async fn a_bad_hello_is_refused_and_leaves_the_seat_free() {
    let site = site(&[]).await;
    let created = site.duopoly().await;
    let good = hello(&created, "a");
    for (hello, code, text) in [
        (v1::Hello { private_term: true, ..good.clone() }, Code::InvalidArgument, "solver agent"),
        (v1::Hello { encoding: 7, ..good.clone() }, Code::InvalidArgument, "hello.encoding"),
        (
            v1::Hello { session_id: good.token.clone(), ..good.clone() },
            Code::NotFound,
            "20 hexadecimal digits",
        ),
        (
            v1::Hello { agent: "x".repeat(5000), ..good.clone() },
            Code::ResourceExhausted,
            "at most 4096 bytes",
        ),
    ] {
        let status = site.join(hello).await.err().unwrap();
        assert!(
            status.code() == code && status.message().contains(text) && !status.message().contains("eqa_"),
            "{status}"
        );
    }
    let status = site.open(join_request::Kind::Heartbeat(v1::Heartbeat {})).await.err().unwrap();
    assert!(status.code() == Code::InvalidArgument && status.message().contains("first message"), "{status}");
    assert!(!site.client.get(&created.id).await.unwrap().agents[0].connected);
}

#[tokio::test]
async fn a_bad_reply_ends_the_session_for_everyone_with_its_cause() {
    let site = site(&[]).await;
    let mut blocks = duopoly().blocks().to_vec();
    blocks[0].domain = Domain::between(0.0, 9.0);
    let problem = Problem::new(blocks, vec![]).unwrap();
    let gradient = |gradient| v1::Reply { gradient, ..Default::default() };
    let proposal = |point: f64, slack: f64| {
        let proposal = v1::Proposal {
            point: values(&[point]),
            subgradient: values(&[0.0]),
            gradient: values(&[1.0]),
            slack,
            ..Default::default()
        };
        v1::Reply { proposal: Some(proposal), ..gradient(values(&[1.0])) }
    };
    let bytes = |count: usize| Some(v1::Vector { values: Vec::new(), data: vec![0; count].into() });
    let for_both = [
        (gradient(values(&[1.0, 2.0])), "gradient: expected 1 numbers, got 2"),
        (gradient(values(&[f64::NAN])), "got NaN at index 0"),
        (gradient(values(&[f64::NEG_INFINITY])), "got -inf at index 0"),
        (gradient(None), "the reply has none"),
        (gradient(bytes(7)), "expected 8 bytes a number, got 7"),
        (gradient(bytes(1 << 20)), "expected a message of at most"),
    ];
    let for_solvers =
        [(proposal(-1.0, 0.0), "expected a point of the domain"), (proposal(1.0, -1.0), "slack")];
    let cases = for_both
        .iter()
        .flat_map(|case| [(false, case), (true, case)])
        .chain(for_solvers.iter().map(|case| (true, case)));
    for (solves_locally, (reply, text)) in cases {
        let created = site.client.create(&problem, &Options::default()).await.unwrap();
        let bad = site.join(v1::Hello { solves_locally, ..hello(&created, "a") }).await.unwrap();
        let (_, other) =
            tokio::join!(bad.play(|_| reply.clone()), site.client.join(seat(&created, "b"), firm("b")));
        let other = other.unwrap();
        assert!(
            other.status == Status::Failed
                && other.message.contains("agent \"a\"")
                && other.message.contains(text),
            "{}",
            other.message
        );
    }
}
