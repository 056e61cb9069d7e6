// A second gRPC implementation, with only scheduler.proto to go on. Takes the server's address.
const assert = require("node:assert/strict");
const path = require("node:path");
const { test, after } = require("node:test");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const proto = path.join(__dirname, "../../proto/slicewise/v1/scheduler.proto");
const options = { keepCase: true, enums: String, longs: String, defaults: true };
const { SchedulerService } = grpc.loadPackageDefinition(loader.loadSync(proto, options)).slicewise.v1;
const client = new SchedulerService(process.argv[2], grpc.credentials.createInsecure());
after(() => client.close());

const request = {
  bandwidth_hz: 10e6,
  ues: { id: ["9007199254740993", 2], slice_index: [1, 1], spectral_efficiency: [2, 1], min_rate_bps: [4e6, 9e6] },
};

const allocate = (message) =>
  new Promise((resolve, reject) =>
    client.Allocate(message, (error, response) => (error ? reject(error) : resolve(response))),
  );

function converse(requests) {
  const stream = client.StreamAllocate();
  requests.forEach((each) => stream.write({ request: each }));
  stream.end();
  return stream.toArray();
}

test("unary", async () => {
  const { grants } = await allocate(request);
  assert.deepEqual(grants.outcome, ["OUTCOME_ADMITTED", "OUTCOME_NO_ROOM"]);
  assert.deepEqual(grants.bandwidth_hz, [10e6, 0]);
});

test("a stream answers in order, past a bad request", async () => {
  const ids = Array.from({ length: 50 }, (_, n) => String(n));
  const replies = await converse(ids.map((id) => ({ ...(id === "7" ? {} : request), request_id: id })));
  assert.deepEqual(replies.map((reply) => (reply.response ?? reply.error).request_id), ids);
  assert.equal(replies[7].error.field, "bandwidth_hz");
});

test("an empty stream", async () => assert.deepEqual(await converse([]), []));

test("cancel", async () => {
  const stream = client.StreamAllocate();
  stream.write({ request });
  stream.on("data", () => stream.cancel());
  const error = await new Promise((resolve) => stream.on("error", resolve));
  assert.equal(error.code, grpc.status.CANCELLED);
  assert.equal((await allocate(request)).slices[1].admitted_ues, 1);
});

test("deadline", async () => {
  const stream = client.StreamAllocate({ deadline: Date.now() + 200 });
  await assert.rejects(stream.toArray(), { code: grpc.status.DEADLINE_EXCEEDED });
});

test("error status", async () => {
  const expected = { code: grpc.status.INVALID_ARGUMENT, details: /^latency_budget_s: / };
  await assert.rejects(allocate({ ...request, latency_budget_s: 11 }), expected);
});
