"""An xApp's call to Slicewise, made from scheduler.proto alone. It runs on Python 3.6 and later.

pip install grpcio-tools    # 1.48 is the last for Python 3.6
python -m grpc_tools.protoc -I . --python_out=. --grpc_python_out=. scheduler.proto
python xapp.py 127.0.0.1:50051
"""

import sys

import grpc
import scheduler_pb2 as pb
import scheduler_pb2_grpc

URLLC, EMBB = 0, 1  # the default slices


def main(address):
    request = pb.AllocateRequest(
        grid=pb.Grid(subcarrier_spacing_hz=30000, prb_count=51),
        latency_budget_s=0.1,  # after this long, the best answer so far comes back
        ues=pb.Ues(  # a column for each field, with an entry for each UE
            id=[17, 18, 19],
            slice_index=[URLLC, EMBB, EMBB],
            spectral_efficiency=[2.0, 4.0, 0.5],
            min_rate_bps=[1e6, 20e6, 8e6],
        ),
    )
    with grpc.insecure_channel(address) as channel:
        scheduler = scheduler_pb2_grpc.SchedulerServiceStub(channel)
        try:
            grants = scheduler.Allocate(request, timeout=5).grants
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")
    for at, ue in enumerate(request.ues.id):
        print(ue, pb.Outcome.Name(grants.outcome[at]), grants.prb_slots[at], "PRBs")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051")
