//! API keys and agents' tokens. Both are kept only as hashes, and compared in constant time.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use ring::{digest, hmac};
use subtle::ConstantTimeEq;
use tonic::Status;

use crate::id::{is_id, random_hex};
use crate::settings::read_text;
use crate::{Error, Settings, lock};

const TOKEN_PREFIX: &str = "eqa_";
const SHORTEST_KEY: usize = 16;
const HASH_BYTES: usize = 32;

pub(crate) type Hash = [u8; HASH_BYTES];

pub(crate) fn hash(data: &[u8]) -> Hash {
    let mut hash = [0; HASH_BYTES];
    hash.copy_from_slice(digest::digest(&digest::SHA256, data).as_ref());
    hash
}

/// An agent's token as it was presented. It means nothing until a session's [`Access`] has checked it.
#[derive(Clone, Copy)]
pub(crate) struct Token {
    agent: usize,
    hash: Hash,
}

impl Token {
    pub fn read(text: &str) -> Option<Self> {
        let (agent, _) = text.strip_prefix(TOKEN_PREFIX)?.split_once('_')?;
        Some(Self { agent: agent.parse().ok()?, hash: hash(text.as_bytes()) })
    }
}

/// Who makes a call.
#[derive(Clone)]
pub(crate) enum Caller {
    /// On a server without keys, the tenant's name is empty.
    Tenant {
        name: Arc<str>,
        key: Hash,
    },
    Agent(Token),
}

/// The API keys of a server. A server that starts with keys always has some.
pub(crate) struct Keys(Mutex<KeyList>);

impl Keys {
    pub fn load(settings: &Settings) -> Result<Self, Error> {
        KeyList::load(settings).map(Mutex::new).map(Self)
    }

    /// Changes nothing if it fails.
    pub fn reload(&self, settings: &Settings) -> Result<(), Error> {
        KeyList::load(settings).map(|list| *lock(&self.0) = list)
    }

    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    /// Who presents `bearer`.
    pub fn identify(&self, bearer: Option<&str>) -> Result<Caller, Status> {
        if let Some(token) = bearer.and_then(Token::read) {
            return Ok(Caller::Agent(token));
        }
        if self.is_empty() {
            return Ok(Caller::Tenant { name: "".into(), key: Hash::default() });
        }
        let why = "the server needs an API key; pass it as --key, or as `authorization: Bearer KEY`";
        self.find(hash(bearer.ok_or_else(|| refusal(ErrorReason::BadCredential, why))?.as_bytes()))
    }

    /// The tenant whose key has this hash.
    pub fn find(&self, key: Hash) -> Result<Caller, Status> {
        let why = "this is no API key of the server; check it with the server's operator";
        lock(&self.0).find(key).ok_or_else(|| refusal(ErrorReason::BadCredential, why))
    }
}

struct KeyList(Vec<(Arc<str>, Hash)>);

impl KeyList {
    fn load(settings: &Settings) -> Result<Self, Error> {
        let mut keys = Self(Vec::new());
        keys.add("keys", &settings.keys)?;
        if let Some(path) = &settings.keys_file {
            keys.add("keys_file", &read_text("keys_file", path)?)?;
            if keys.is_empty() {
                return Err(Error::new(
                    "keys_file",
                    format!("expected lines of TENANT=KEY in {path:?}, got none"),
                ));
            }
        }
        Ok(keys)
    }

    fn add(&mut self, setting: &str, text: &str) -> Result<(), Error> {
        let lines = text.split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#'));
        let entries = lines.flat_map(|line| line.split(',')).filter(|entry| !entry.trim().is_empty());
        for (at, entry) in entries.enumerate() {
            let refuse = |why: &str| Error::new(setting, format!("entry {}: {why}", at + 1));
            let (tenant, key) = entry.split_once('=').ok_or_else(|| refuse("expected TENANT=KEY"))?;
            let (tenant, key) = (tenant.trim(), key.trim());
            if tenant.is_empty() || !tenant.chars().all(|c| c.is_alphanumeric() || "-_.@ ".contains(c)) {
                return Err(refuse("expected a tenant's name of letters, digits and -_.@ before the ="));
            }
            check_key(key).map_err(|why| refuse(&why))?;
            if self.find(hash(key.as_bytes())).is_some() {
                return Err(refuse("this key is listed twice"));
            }
            self.0.push((tenant.into(), hash(key.as_bytes())));
        }
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn find(&self, key: Hash) -> Option<Caller> {
        let matches = self.0.iter().filter(|known| bool::from(known.1.ct_eq(&key)));
        matches.fold(None, |_, known| Some(Caller::Tenant { name: known.0.clone(), key }))
    }
}

fn check_key(key: &str) -> Result<(), String> {
    let is_plain = key.bytes().all(|byte| byte.is_ascii_graphic()) && !key.starts_with(TOKEN_PREFIX);
    if key.len() >= SHORTEST_KEY && is_plain {
        return Ok(());
    }
    Err(format!(
        "expected a key of {SHORTEST_KEY} or more ASCII characters without spaces, not starting with \
         {TOKEN_PREFIX}; make one with `openssl rand -hex 24`"
    ))
}

/// Makes a session's tokens from the two keys of its creation, so that a repeated creation returns the same
/// tokens although none is stored.
pub(crate) struct Mint(hmac::Key);

impl Mint {
    pub fn new(api_key: &Hash, idempotency_key: &str) -> Self {
        let secret = if idempotency_key.is_empty() { &random_hex::<32>() } else { idempotency_key };
        Self(hmac::Key::new(hmac::HMAC_SHA256, &[api_key, secret.as_bytes()].concat()))
    }

    /// What the store knows the creation by.
    pub fn request_key(&self) -> String {
        hex::encode(hmac::sign(&self.0, b"request"))
    }

    pub fn token(&self, session: &str, agent: usize) -> String {
        let tag = hmac::sign(&self.0, format!("token {session} {agent}").as_bytes());
        format!("{TOKEN_PREFIX}{agent}_{}", hex::encode(&tag.as_ref()[..24]))
    }

    pub fn token_hashes(&self, session: &str, agents: usize) -> Bytes {
        (0..agents).flat_map(|agent| hash(self.token(session, agent).as_bytes())).collect()
    }
}

/// Who may use a session.
#[derive(Clone)]
pub(crate) struct Access {
    pub tenant: Arc<str>,
    /// The hashes of the agents' tokens, one after another.
    pub token_hashes: Bytes,
}

impl Access {
    /// A random token for this agent, and the access in which it takes the old one's place.
    pub fn with_new_token(&self, agent: usize) -> (String, Self) {
        let token = format!("{TOKEN_PREFIX}{agent}_{}", random_hex::<24>());
        let mut hashes = self.token_hashes.to_vec();
        if let Some(old) = hashes.chunks_exact_mut(HASH_BYTES).nth(agent) {
            old.copy_from_slice(&hash(token.as_bytes()));
        }
        (token, Self { tenant: self.tenant.clone(), token_hashes: hashes.into() })
    }

    /// The agent that the caller is, or none for the session's tenant.
    pub fn admit(&self, id: &str, caller: &Caller) -> Result<Option<usize>, Status> {
        let is_admitted = match caller {
            Caller::Tenant { name, .. } => *name == self.tenant,
            Caller::Agent(token) => (self.token_hashes.chunks(HASH_BYTES).nth(token.agent))
                .is_some_and(|known| known.ct_eq(&token.hash).into()),
        };
        match caller {
            Caller::Tenant { .. } if is_admitted => Ok(None),
            Caller::Tenant { .. } => Err(no_session(id)),
            Caller::Agent(token) if is_admitted => Ok(Some(token.agent)),
            Caller::Agent(_) => Err(bad_token()),
        }
    }
}

pub(crate) fn bad_token() -> Status {
    let why = "this is no token of the session, or it was replaced; use the latest one for this agent";
    refusal(ErrorReason::BadCredential, why)
}

pub(crate) fn needs_key() -> Status {
    refusal(
        ErrorReason::NotAllowed,
        "an agent's token can only join, get and watch its session; use an API key",
    )
}

pub(crate) fn no_session(id: &str) -> Status {
    // What is no id may be a token in the wrong place, which must not be repeated.
    let shown = if is_id(id) { id } else { "with such an id (expected 20 hexadecimal digits)" };
    refusal(
        ErrorReason::NoSession,
        format!("there is no session {shown}; check the id, the server and the key"),
    )
}
