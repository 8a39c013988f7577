//! A limited amount, such as memory, of which tenants take shares without waiting.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::lock;

pub(crate) struct Budget {
    limit: u64,
    /// The most that one tenant may have.
    quota: u64,
    used: Arc<Mutex<Used>>,
}

#[derive(Default)]
struct Used {
    by_all: u64,
    by_tenant: HashMap<Arc<str>, u64>,
}

/// Goes back to its budget when it is dropped.
pub(crate) struct Share {
    tenant: Arc<str>,
    of_limit: u64,
    of_quota: u64,
    used: Arc<Mutex<Used>>,
}

/// The server's limit or a tenant's quota, and what is left of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bound {
    pub is_quota: bool,
    pub size: u64,
    pub free: u64,
}

impl Bound {
    /// The name of its setting, for a budget of `what`.
    pub fn setting(&self, what: &str) -> String {
        format!("max_{}{what}", if self.is_quota { "tenant_" } else { "" })
    }
}

impl Budget {
    pub fn new(limit: u64, quota: Option<u64>) -> Self {
        Self { limit, quota: quota.unwrap_or(limit).min(limit), used: Arc::default() }
    }

    /// A share, or else the bound that is in its way.
    pub fn take(&self, tenant: &Arc<str>, amount: u64) -> Result<Share, Bound> {
        self.take_parts(tenant, amount, amount)
    }

    /// Like `take`, but an amount that could never fit takes all that there is.
    pub fn take_or_fill(&self, tenant: &Arc<str>, amount: u64) -> Result<Share, Bound> {
        self.take_parts(tenant, amount.min(self.limit), amount.min(self.quota))
    }

    fn take_parts(&self, tenant: &Arc<str>, of_limit: u64, of_quota: u64) -> Result<Share, Bound> {
        let mut used = lock(&self.used);
        let [limit, quota] = self.bounds_at(&used, tenant);
        if of_quota > quota.free && quota.size < limit.size {
            return Err(quota);
        }
        if of_limit > limit.free {
            return Err(limit);
        }
        used.by_all += of_limit;
        *used.by_tenant.entry(tenant.clone()).or_default() += of_quota;
        Ok(Share { tenant: tenant.clone(), of_limit, of_quota, used: self.used.clone() })
    }

    /// The server's limit and the tenant's quota.
    pub fn bounds(&self, tenant: &str) -> [Bound; 2] {
        self.bounds_at(&lock(&self.used), tenant)
    }

    fn bounds_at(&self, used: &Used, tenant: &str) -> [Bound; 2] {
        let own = used.by_tenant.get(tenant).copied().unwrap_or(0);
        [
            Bound { is_quota: false, size: self.limit, free: self.limit - used.by_all },
            Bound { is_quota: true, size: self.quota, free: self.quota - own },
        ]
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn used(&self) -> u64 {
        lock(&self.used).by_all
    }
}

impl Share {
    pub fn tenant(&self) -> Arc<str> {
        self.tenant.clone()
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut used = lock(&self.used);
        used.by_all -= self.of_limit;
        used.by_tenant.entry(self.tenant.clone()).and_modify(|own| *own -= self.of_quota);
    }
}
