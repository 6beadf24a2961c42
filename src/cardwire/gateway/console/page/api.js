// Requests to the gateway, and the token that they carry.

const SAVED = "cardwire.token";
const PATIENCE = 120_000;
const BREATHER = 100; // between reloads, when events never stop

/** Tells of a "refused" token. */
export const session = new EventTarget();

export const hasToken = () => sessionStorage.getItem(SAVED) !== null;

export const setToken = (token) => sessionStorage.setItem(SAVED, token);

export const forgetToken = () => sessionStorage.removeItem(SAVED);

/** Move the token of a link out of the address bar and the history. True if there was one. */
export function takeTokenFromLink() {
  const token = location.hash.match(/^#token=(.+)/)?.[1];
  if (!token) return false;
  setToken(token);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

/** The gateway's account of a failure, with all its members. "Away" means that none came. */
export class Problem extends Error {
  constructor(body) {
    super();
    Object.assign(this, { category: body.error }, body);
  }
}

async function orAway(promise) {
  try {
    return await promise;
  } catch {
    throw new Problem({ error: "Away" });
  }
}

export async function request(path, { method, body, headers, signal } = {}) {
  const token = sessionStorage.getItem(SAVED);
  if (token === null) throw new Problem({ error: "Unauthorized" });
  const response = await orAway(
    fetch(`api${path}`, {
      method,
      body: body && JSON.stringify(body),
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json", ...headers },
      signal: signal ?? AbortSignal.timeout(PATIENCE),
    }),
  );
  if (response.ok) return response;
  if (response.status === 401 && token === sessionStorage.getItem(SAVED)) {
    forgetToken();
    session.dispatchEvent(new Event("refused"));
  }
  const otherwise = { error: "Error", message: `HTTP status ${response.status}` };
  throw new Problem(await response.json().catch(() => otherwise));
}

export async function send(method, path, body, headers, signal) {
  const response = await request(path, { method, body, headers, signal });
  return response.status === 204 ? null : orAway(response.json());
}

export const get = (path) => send("GET", path);

/** Save the answer as a file, by default under the gateway's name for it. */
export async function download(path, name) {
  const response = await request(path);
  const href = URL.createObjectURL(await orAway(response.blob()));
  name ??= response.headers.get("Content-Disposition").match(/filename="(.+)"/)[1];
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return { name, headers: response.headers };
}

export const cardPath = (reader, uid) => `/readers/${reader}/cards/${uid}`;

/** Any failure but a `Problem` is a mistake in the console, and must not pass for the gateway's. */
export function expected(error) {
  if (error instanceof Problem) return error;
  throw error;
}

/**
 * A loader that never overtakes itself: calls made while it runs become one more run.
 * That run is dropped if someone else has signed in since, whose role may not allow it.
 */
export function oneAtATime(load) {
  let running = null;
  let again = false;
  let askedWith = null;
  async function run() {
    try {
      while (again && askedWith === sessionStorage.getItem(SAVED)) {
        again = false;
        await load().catch(expected); // the stream of events tells when the gateway is away
        if (again) await new Promise((resolve) => setTimeout(resolve, BREATHER));
      }
    } finally {
      running = null;
    }
  }
  return () => {
    [again, askedWith] = [true, sessionStorage.getItem(SAVED)];
    return (running ??= run());
  };
}
