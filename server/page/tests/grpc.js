// Sessions that no problem file describes, and agents whose pace a test controls.

/** @import { TestContext } from "node:test" */
/** @import { Created } from "./processes.js" */

import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";
import { repository } from "./processes.js";

const files = ["equipoise/v1/agent.proto", "equipoise/v1/session.proto"];
const protocol = loader.loadSync(files, { includeDirs: [repository("proto")], enums: String, defaults: true });
const { AgentService, SessionService } = Object(grpc.loadPackageDefinition(protocol).equipoise).v1;
const OPTIONS = {
  "grpc.max_receive_message_length": -1,
  "grpc.max_reconnect_backoff_ms": 200,
  "grpc.enable_http_proxy": 0,
};

/** @typedef {{ own: { values: number[] }, others: Record<string, { values: number[] }> }} Point */

/** @param {TestContext} t @param {{ port: number }} server */
export function connect(t, { port }, key = "") {
  const [sessions, agents] = [SessionService, AgentService].map(
    (Service) => new Service(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), OPTIONS),
  );
  const metadata = new grpc.Metadata();
  if (key) metadata.set("authorization", `Bearer ${key}`);
  let isOver = false;
  t.after(() => {
    isOver = true;
    sessions.close();
    agents.close();
  });
  const client = {
    /** @param {object} problem @returns {Promise<Created>} */
    async create(problem, options = {}) {
      const { sessionId, tokens } = await promisify(sessions.createSession).call(
        sessions,
        { problem, options },
        metadata,
      );
      return { id: sessionId, tokens };
    },
    /** Plays an oracle agent, which joins again if its stream breaks. @param {Created} created @param {string} agent @param {(point: Point) => number[] | Promise<number[]>} gradient */
    play(created, agent, gradient) {
      if (isOver) return;
      const stream = agents.join();
      stream.write({ hello: { sessionId: created.id, agent, token: created.tokens[agent], maxMessageBytes: 1 << 30 } });
      stream.on("data", async (/** @type {{ task?: { id: number, evaluate: Point } }} */ { task }) => {
        if (task) stream.write({ reply: { taskId: task.id, gradient: { values: await gradient(task.evaluate) } } });
      });
      stream.once("error", () => setTimeout(client.play, 100, created, agent, gradient));
      // A reply that was held may come after the end.
      stream.on("error", () => {});
    },
  };
  return client;
}

/** Holds an agent's tasks, until it is allowed to answer so many more. */
export function createGate() {
  let allowed = 0;
  /** @type {(() => void)[]} */
  const held = [];
  return {
    /** @param {number} tasks */
    allow(tasks) {
      allowed = tasks;
      for (const wake of held.splice(0)) wake();
    },
    async pass() {
      while (allowed <= 0) await new Promise((resolve) => held.push(() => resolve(null)));
      allowed -= 1;
    },
  };
}
