"""A cluster that fails ends the run with one message. It is our own, on 127.0.0.1."""

import os

import pytest

from experiments import compare
from experiments.running import cluster
from mechanisms import InputError, Mechanism, Outcome
from mechanisms.support.errors import InputWarning
from tests.samples import local_cluster

distributed = pytest.importorskip("distributed")
CELLS = {"scenario": "constant-power", "relays": 3, "destinations": 1, "markets": 4}


@pytest.fixture
def local(request, monkeypatch):
    """Its worker is a process of its own, unless the test passes False."""
    monkeypatch.setattr(cluster, "_WITHOUT_WORKERS_S", 2)
    monkeypatch.setattr(cluster, "_CONNECT_S", 3)
    with local_cluster(workers=1, processes=getattr(request, "param", True)) as running:
        yield running
        running.scheduler_comm.timeout = 1  # closing calls a scheduler that may have stopped


def on_workers(local, code):
    with distributed.Client(local, set_as_default=False) as client:
        client.run(exec, code, {})


@pytest.mark.slow
def test_a_worker_with_other_data_other_code_or_no_relaybid_is_named(local, monkeypatch):
    class Priced(Mechanism):
        def clear(self, market, bids):
            import os

            return Outcome([0, -1, -1], [float(os.environ.get("PRICE", 1)), 0, 0])

    address, worker = local.scheduler_address, r"worker tcp://127\.0\.0\.1:\d+"
    monkeypatch.setenv("PRICE", "2")
    with pytest.raises(InputError, match=f"other results on the {worker}"):
        compare(mechanism=Priced, scheduler=address, **CELLS)
    on_workers(local, "from experiments.running import payloads; payloads.CODE = 'older'")
    with pytest.raises(InputError, match=f"{worker} runs other relaybid code"):
        compare(scheduler=address, **CELLS)
    on_workers(local, "import sys; sys.modules['experiments.running.payloads'] = None")
    with pytest.raises(InputError, match=f"{worker} lacks this relaybid"):
        compare(scheduler=address, **CELLS)


@pytest.mark.parametrize("blow", ["workers leave", "scheduler stops", "scheduler lacks relaybid"])
@pytest.mark.parametrize("local", [False], indirect=True)
@pytest.mark.slow
def test_a_run_does_not_wait_for_ever(local, monkeypatch, recwarn, blow):
    payloads_for = cluster.payloads_for

    def after_the_blow(tasks):
        if blow != "scheduler lacks relaybid":
            local.scale(0)
            local.sync(local._correct_state)
        if blow == "scheduler stops":
            local.sync(local.scheduler.close)
        if blow == "scheduler lacks relaybid":
            monkeypatch.setattr(
                "distributed.scheduler.deserialize",
                lambda *_, **__: __import__("relaybid_is_absent"),
            )
        return payloads_for(tasks)

    monkeypatch.setattr(cluster, "payloads_for", after_the_blow)
    message = "no workers for 2 s" if blow == "workers leave" else "The scheduler must be running"
    with pytest.raises(InputError, match=message):
        compare(scheduler=local.scheduler_address, **CELLS)
    if blow == "workers leave":
        assert "waiting up to 2 s" in str(recwarn.pop(InputWarning).message)


@pytest.mark.slow
def test_a_timeout_in_a_task_is_not_taken_for_a_poll(local):
    caller = os.getpid()

    class Impatient(Mechanism):
        def clear(self, market, bids):
            return Outcome([0, -1, -1], [1, 0, 0])

        def what_if(self, market, bids):
            if os.getpid() != caller:
                raise TimeoutError("the solver gave up")
            return super().what_if(market, bids)

    with pytest.raises(InputError, match="TimeoutError: the solver gave up"):
        compare(mechanism=Impatient, scheduler=local.scheduler_address, **CELLS)
