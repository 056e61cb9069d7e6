"""The transport's floor: a grpcio server that parses nothing and returns a ready reply."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc


def main():
    reply = Path(sys.argv[1]).read_bytes()
    methods = {
        "StreamAllocate": grpc.stream_stream_rpc_method_handler(
            lambda messages, _: (reply for _ in messages)
        ),
        "BatchAllocate": grpc.unary_unary_rpc_method_handler(lambda *_: reply),
    }
    handlers = [grpc.method_handlers_generic_handler("slicewise.v1.SchedulerService", methods)]
    server = grpc.server(ThreadPoolExecutor(16), handlers=handlers)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(f"127.0.0.1:{port}", flush=True)
    sys.stdin.read()  # until the benchmark ends


if __name__ == "__main__":
    main()
