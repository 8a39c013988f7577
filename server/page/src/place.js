// Where the user is, and with which credential.
//
// A link has its credential in the fragment, which a browser sends to no server. It is moved from there into the
// tab's storage at once, so that the address bar shows none and a copied address gives none away.

/** For a browser that allows no storage. @type {Map<string, string>} */
const kept = new Map();

/** @param {string} name @param {string} value */
function keep(name, value) {
  kept.set(name, value);
  try {
    sessionStorage.setItem(name, value);
  } catch {}
}

/** @param {string} name */
function recall(name) {
  try {
    return (kept.get(name) ?? sessionStorage.getItem(name)) || null;
  } catch {
    return null;
  }
}

/** @param {string} credential */
export function isToken(credential) {
  return credential.startsWith("eqa_");
}

/** A token is kept for its session alone. @param {string} credential @param {string | null} session */
export function signIn(credential, session) {
  keep(`token ${session}`, isToken(credential) ? credential : "");
  if (!isToken(credential)) keep("key", credential);
}

export function signOut() {
  kept.clear();
  try {
    sessionStorage.clear();
  } catch {}
}

export function readPlace() {
  // A key can hold a plus, which would read as a space.
  const fields = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  const [session, given] = [fields.get("session"), fields.get("token") ?? fields.get("key")];
  if (given !== null) {
    signIn(given, session);
    fields.delete("token");
    fields.delete("key");
    history.replaceState(null, "", `#${fields}`);
  }
  return { session, before: fields.get("before"), credential: recall(`token ${session}`) ?? recall("key") };
}
