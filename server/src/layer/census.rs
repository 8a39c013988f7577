//! Counts the parts of an encoded `CreateSessionRequest` before it is decoded.
//!
//! An empty block takes two bytes on the wire and hundreds in memory, so a limit on bytes is not enough.

use std::sync::LazyLock;

use equipoise_proto::wire::invalid;
use equipoise_solver::Error;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{DecodeError, Message};
use prost_types::FileDescriptorSet;
use tonic::Status;

use crate::Settings;
use crate::spec::too_large;

/// A request may have one name or part of a product for every so many bytes of its limit.
const BYTES_A_NAME: u64 = 64;

/// The field numbers that lead from the request to each repeated message or text.
struct Paths {
    agents: [Vec<u32>; 2],
    players: Vec<u32>,
    constraints: [Vec<u32>; 2],
    names: Vec<Vec<u32>>,
    /// A team within a team, and a product within a product.
    nested: [Vec<u32>; 3],
}

static PATHS: LazyLock<Paths> = LazyLock::new(|| {
    let files =
        FileDescriptorSet::decode(equipoise_proto::DESCRIPTORS).expect("the build wrote the descriptors");
    let path =
        |names: &str| numbers(&files, names).unwrap_or_else(|| panic!("the protocol has no field {names}"));
    let of_block = ["names", "sees.names", "sees.summed", "lipschitz.constants", "domain.product.parts"];
    let of_blocks = ["blocks", "blocks.players"]
        .map(|block| of_block.map(|field| path(&format!("problem.{block}.{field}"))));
    Paths {
        agents: ["problem.blocks", "options.warm_start.agents"].map(path),
        players: path("problem.blocks.players"),
        constraints: ["problem.constraints", "options.warm_start.constraints"].map(path),
        names: of_blocks.into_iter().flatten().chain([path("problem.constraints.terms")]).collect(),
        nested: [
            "problem.blocks.players.players",
            "problem.blocks.domain.product.parts.product",
            "problem.blocks.players.domain.product.parts.product",
        ]
        .map(path),
    }
});

/// The numbers of the fields with these names, each inside the one before.
fn numbers(files: &FileDescriptorSet, names: &str) -> Option<Vec<u32>> {
    let mut inside = "CreateSessionRequest";
    let number = |name| {
        let mut outer = inside.split('.');
        let first = outer.next()?;
        let top =
            files.file.iter().flat_map(|file| &file.message_type).find(|message| message.name() == first)?;
        let message =
            outer.try_fold(top, |outer, name| outer.nested_type.iter().find(|inner| inner.name() == name))?;
        let field = message.field.iter().find(|field| field.name() == name)?;
        inside = field.type_name().trim_start_matches(".equipoise.v1.");
        u32::try_from(field.number()).ok()
    };
    names.split('.').map(number).collect()
}

fn count(mut message: &[u8], path: &[u32]) -> Result<u64, DecodeError> {
    let Some((&wanted, below)) = path.split_first() else { return Ok(1) };
    let mut found = 0;
    while !message.is_empty() {
        let (field, wire_type) = decode_key(&mut message)?;
        let mut value = message;
        skip_field(wire_type, field, &mut message, DecodeContext::default())?;
        if field == wanted && wire_type == WireType::LengthDelimited {
            let length = decode_varint(&mut value)?;
            found += count(&value[..length as usize], below)?;
        }
    }
    Ok(found)
}

pub(super) fn check(request: &[u8], settings: &Settings) -> Result<(), Status> {
    let count = |path: &Vec<u32>| {
        count(request, path).map_err(|error| invalid(Error::new("request", error.to_string())))
    };
    if PATHS.nested.iter().map(count).sum::<Result<u64, Status>>()? > 0 {
        let why =
            "a team can't hold a team, nor a product a product; list the inner players or parts instead";
        return Err(invalid(Error::new("problem", why)));
    }
    let most = |[declared, warm]: &[Vec<u32>; 2]| Ok::<_, Status>(count(declared)?.max(count(warm)?));
    let names = PATHS.names.iter().map(count).sum::<Result<u64, Status>>()?;
    let most_names = settings.max_message_bytes / BYTES_A_NAME;
    for (what, got, setting, limit) in [
        ("agents", most(&PATHS.agents)?, "max_agents", settings.max_agents),
        ("players in teams", count(&PATHS.players)?, "max_agents", settings.max_agents),
        ("constraints", most(&PATHS.constraints)?, "max_constraints", settings.max_constraints),
        (
            "names in sees, lipschitz, terms and of variables, with parts of products",
            names,
            "max_message_bytes, over 64",
            most_names,
        ),
    ] {
        if got > limit {
            return Err(too_large(what, got, setting, limit));
        }
    }
    Ok(())
}
