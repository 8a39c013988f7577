// What the server sends. docs/page.md describes it. A number that is not finite comes as null.

export type Status =
  "converged" | "round_limit" | "time_limit" | "stalled" | "diverged" | "not_monotone" | "cancelled" | "failed";

export interface Point {
  rounds: number;
  residual: number | null;
  cost: number | null;
  cost_bound: number | null;
}

export interface Session extends Point {
  id: string;
  state: "waiting" | "running" | "paused" | "finished";
  status: Status | null;
  message: string;
  created: string;
  method: string;
  threshold: number;
  gap_bound: number | null;
  seconds: number;
  agents: Agent[];
  result: Result | null;
}

export interface Agent {
  name: string;
  connected: boolean;
  solves_locally: boolean;
  tasks: number;
  task_seconds: number;
  pending_seconds: number;
}

export interface Share {
  name: string;
  solution: (number | null)[];
  error_estimate: number | null;
  payment: number | null;
}

export interface Result extends Point {
  method: string;
  threshold: number;
  gap_bound: number | null;
  agents: Share[];
  constraints: { name: string; prices: (number | null)[] }[];
}

export interface Details {
  heartbeat_seconds: number;
  trace: Point[];
  variable_names: string[];
  row_names: string[];
}

/** The session, its details, and the JSON that it came as. */
export interface Update {
  session: Session;
  details: Details;
  json: string;
}

/** What a view is given. The signal fires when the user leaves it. */
export interface Context {
  root: HTMLElement;
  credential: string | null;
  signal: AbortSignal;
  /** Says why the server can't be reached, or with null that it can. */
  setOffline(why: string | null): void;
}

declare global {
  const uPlot: typeof import("uplot");
}
